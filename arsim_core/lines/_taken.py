"""The mask of the pixels that are covered by lines already found. A later line ends where it reaches them."""

from __future__ import annotations

from functools import partial

import numpy as np
import shapely

from arsim_core.base import Tiling, Window, Workers
from arsim_core.lines._presets import Run
from arsim_core.objects import mask

_CLEARANCE = 2  # minimum width of the masked corridor along a known line, in line widths
_STRIP = 1024  # number of rows of the mask that are drawn at once
_TAKEN = 1.5  # width of the masked corridor along a newly traced line, in line widths
_POINTS_AT_ONCE = 40  # number of points of a traced line that are drawn together, so that their window stays small


def taken_by(known: np.ndarray, clearance: np.ndarray | float, frame: Window, run: Run, workers: Workers) -> np.ndarray:
    """Return the mask of the corridors along the `known` lines.

    `known` is in the pixel coordinates of the run. `clearance` is the width of each corridor, in full-resolution
    pixels.
    """
    width = np.maximum(_CLEARANCE * run.width, clearance / run.factor)
    return Tiling.strips(frame, _STRIP).mosaic(partial(mask, known, width=width), workers)


def take(taken: np.ndarray, path: np.ndarray, width: float, value: int = 1) -> np.ndarray:
    """Draw a path of complex positions into the mask `taken`, and return its points as (col, row)."""
    points, frame = np.column_stack([path.real, path.imag]) + 0.5, Window(0, 0, *taken.shape[::-1])
    for first in range(0, len(points) - 1, _POINTS_AT_ONCE):
        part = shapely.LineString(points[first : first + _POINTS_AT_ONCE + 1])
        window = Window.around(part.bounds).grown(int(width) + 1).clipped(frame)
        taken[window.slices_in(frame)][mask(part, window, width=_TAKEN * width)] = value
    return points
