"""Scanline filling: finds the runs of pixels whose centres lie inside polygons or wide lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arsim_core.base import TINY, PolygonSides, Window, column_after, rows_between, segments


class Spans(NamedTuple):
    """Horizontal runs of pixels in a window."""

    source: np.ndarray  # the index of the geometry that covers the run
    start: np.ndarray  # the run's first pixel, as a flat index into the window
    length: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Spans]) -> Spans:
        nothing = cls(*np.empty((3, 0), np.int64))
        return cls(*(np.concatenate(columns) for columns in zip(nothing, *parts)))


def polygon_spans(polygons: np.ndarray, source: np.ndarray, window: Window) -> Spans:
    """Return the runs of pixels whose centres lie inside polygons."""
    runs = PolygonSides(polygons).runs(window)
    return Spans(source[runs.polygon], runs.row * window.width + runs.first, runs.beyond - runs.first)


def line_spans(lines: np.ndarray, source: np.ndarray, radii: np.ndarray, window: Window) -> Spans:
    """Return the runs of pixels whose centres lie within `radii` of lines.

    Each segment is treated as a capsule, the area swept by a disc that moves along it. A capsule meets each row in one
    run.
    """
    start, end, line = segments(lines)
    start_x, start_y = (start - (window.col, window.row)).T
    end_x, end_y = (end - (window.col, window.row)).T
    top = np.minimum(start_y, end_y) - radii[line]
    bottom = np.maximum(start_y, end_y) + radii[line]
    row, segment = rows_between(top, bottom, window)

    dx, dy = (end_x - start_x)[segment], (end_y - start_y)[segment]
    x = start_x[segment]
    y = row + 0.5 - start_y[segment]  # the vertical distance from the segment's start to the row's pixel centres
    radius = radii[line[segment]]
    # The disc that extends farthest along the row is the one whose tangent there is parallel to the segment. Its centre
    # is `lift` below the row at the right end of the run, and `lift` above the row at the left end.
    lift = radius * dx * np.sign(dy) / np.maximum(np.hypot(dx, dy), TINY)

    def farthest_x(side: int) -> np.ndarray:
        """Return the x at which the capsule ends in each row, on the left if `side` is -1 and on the right if 1."""
        end_on_that_side = (side * dx > 0).astype(float)  # used for a horizontal segment
        along = np.clip(np.divide(y + side * lift, dy, out=end_on_that_side, where=dy != 0), 0, 1)
        half_chord = np.sqrt(np.maximum(radius**2 - (y - along * dy) ** 2, 0))
        return x + along * dx + side * half_chord

    first = column_after(farthest_x(-1), window)
    beyond = column_after(farthest_x(1), window)
    return Spans(source[line[segment]], row * window.width + first, np.maximum(beyond - first, 0))
