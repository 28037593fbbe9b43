"""The Euclidean distance transform of a large mask, one tile at a time."""

from __future__ import annotations

from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.objects._patches import Plane

REACH = 255
"""The default search radius, in pixels. Squared distances within it fit in 16 bits."""

# The margin, in pixels, that is first read around a tile. It is enough for most tiles, and adds little work.
_FIRST_MARGIN = 16


class Nearest(NamedTuple):
    """The nearest pixel outside a mask, for each pixel of a tile."""

    squared_distance: np.ndarray  # reach**2 + 1 where no such pixel is within the search radius
    row: np.ndarray  # in the whole raster; undefined where no such pixel is within the search radius
    col: np.ndarray


def nearest_outside(mask: Plane, tile: Window, frame: Window, reach: int = REACH) -> Nearest:
    """Find the nearest pixel outside a mask for each pixel of a tile.

    Up to a distance of `reach` pixels, the result equals the distance transform of the whole raster.
    """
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
