"""The Euclidean distance transform of a large mask, one tile at a time."""

from __future__ import annotations

from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.objects._patches import Plane

REACH = 255
"""In pixels: the farthest that is searched by default. Squared distances then fit into 16 bits."""

_FIRST_MARGIN = 16  # px around a tile: enough for most tiles, and little more work than the tile itself


class Nearest(NamedTuple):
    """The nearest pixel outside a mask, for each pixel of a tile."""

    squared_distance: np.ndarray  # the square of the reach, plus 1, where there is none within reach
    row: np.ndarray  # in the whole raster; without meaning where there is none
    col: np.ndarray


def nearest_outside(mask: Plane, tile: Window, frame: Window, reach: int = REACH) -> Nearest:
    """Find the nearest pixels outside a mask. Within `reach`, the result is that of the whole raster's transform."""
    margin = min(_FIRST_MARGIN, reach)
    nearest = _within(mask, tile, tile.grown(margin).clipped(frame), reach)
    needed = min(ceil(sqrt(nearest.squared_distance.max())), reach)
    return nearest if needed <= margin else _within(mask, tile, tile.grown(needed).clipped(frame), reach)


def _within(mask: Plane, tile: Window, window: Window, reach: int) -> Nearest:
    inside, where, too_far = mask(window), tile.slices_in(window), reach**2 + 1
    row, col = np.ogrid[where]
    if inside.all() or not inside[where].any():
        return Nearest(*np.broadcast_arrays(inside[where] * too_far, row + window.row, col + window.col))
    found = ndimage.distance_transform_edt(inside, return_distances=False, return_indices=True)
    near_row, near_col = found[0][where], found[1][where]
    squared = (near_row - row.astype(np.int32)) ** 2 + (near_col - col.astype(np.int32)) ** 2
    return Nearest(np.minimum(squared, too_far), near_row + window.row, near_col + window.col)
