"""The sieve filter, which removes small patches from a raster of labels."""

from __future__ import annotations

import numpy as np

from arsim_core.base import ArsimError, Tiling, Window, Workers
from arsim_core.objects._distances import REACH, nearest_outside
from arsim_core.objects._patches import Patches, plane_of


def sieve(labels: np.ndarray, min_area: float, tiling: Tiling, workers: Workers) -> None:
    """Replace patches and holes of fewer than `min_area` pixels by the nearest label of a larger patch, in place.

    If an area of small patches is too wide for one distance transform, it is filled from its edge inwards, in several
    rounds.
    """
    labelling, marking, filling = workers.stages(3)
    patches = Patches(plane_of(labels), tiling, labelling)
    is_clutter = tiling.mosaic(lambda tile: patches.areas_in(tile) < min_area, marking)
    if is_clutter.all():
        raise ArsimError("Nothing is left of the raster map: every patch is below the minimum area. Lower that limit.")
    labels_in, clutter_in = plane_of(labels), plane_of(is_clutter)

    def fill(tile: Window) -> np.ndarray:
        """Fill the small patches in a tile, and return the mask of the pixels still unfilled, packed into bits.

        Tiles can run in parallel, because only pixels of small patches are written and only other pixels are read.
        """
        nearest = nearest_outside(clutter_in, tile, tiling.frame)
        is_too_far = nearest.squared_distance > REACH**2
        is_filled = clutter_in(tile) & ~is_too_far
        labels_in(tile)[is_filled] = labels[nearest.row[is_filled], nearest.col[is_filled]]
        return np.packbits(is_too_far, axis=1)

    while tiles := [tile for tile in tiling if clutter_in(tile).any()]:
        for tile, bits in zip(tiles, list(filling.map(fill, tiles))):
            clutter_in(tile)[:] = np.unpackbits(bits, axis=1, count=tile.width)
