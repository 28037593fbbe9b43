"""The straight segments of lines and rings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely


class Segments(NamedTuple):
    """The straight segments of some lines, in order along each line."""

    start: np.ndarray  # (n, 2)
    end: np.ndarray  # (n, 2)
    source: np.ndarray  # the index of the geometry that each segment belongs to


def segments(lines: np.ndarray) -> Segments:
    """Split lines or rings into their straight segments."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line[1:] == line[:-1])
    return Segments(points[first], points[first + 1], line[first])
