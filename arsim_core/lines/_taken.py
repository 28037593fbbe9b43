"""The pixels that lines take up, at which later ones end."""

from __future__ import annotations

from functools import partial

import numpy as np
import shapely

from arsim_core.base import Tiling, Window, Workers
from arsim_core.lines._presets import Run
from arsim_core.objects import mask

_CLEARANCE = 2  # widths, at least, that are kept clear along a known line
_STRIP = 1024  # rows of the known lines' mask that are drawn at once
_TAKEN = 1.5  # widths that a found line takes up
_POINTS_AT_ONCE = 40  # of a found line that are drawn together, so that their window stays small


def taken_by(known: np.ndarray, clearance: np.ndarray | float, frame: Window, run: Run, workers: Workers) -> np.ndarray:
    """`known` is in the run's pixels, and the width of each one's `clearance` in the image's."""
    width = np.maximum(_CLEARANCE * run.width, clearance / run.factor)
    return Tiling.strips(frame, _STRIP).mosaic(partial(mask, known, width=width), workers)


def take(taken: np.ndarray, path: np.ndarray, width: float, value: int = 1) -> np.ndarray:
    """Draws a follower's path into `taken`, and gives it as (col, row)."""
    points, frame = np.column_stack([path.real, path.imag]) + 0.5, Window(0, 0, *taken.shape[::-1])
    for first in range(0, len(points) - 1, _POINTS_AT_ONCE):
        part = shapely.LineString(points[first : first + _POINTS_AT_ONCE + 1])
        window = Window.around(part.bounds).grown(int(width) + 1).clipped(frame)
        taken[window.slices_in(frame)][mask(part, window, width=_TAKEN * width)] = value
    return points
