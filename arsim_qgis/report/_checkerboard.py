"""The reference raster in alternate squares of a picture. If the image is aligned, its features run on across them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core import Image, Placement, Window
from arsim_core.image import Patch
from arsim_core.references import RasterView

_SQUARES = 8  # along the longer side of a picture of the whole image
_LEAST_SQUARE = 48  # in the picture's pixels, so that a close-up has three squares along its side
_WHOLLY_VALID = 0.999


def squares_of(raster: Image, placement: Placement, window: Window, factor: float) -> Patch:
    """Return a raster's first three bands in a window of a picture. They are valid only in every second square.

    Each pixel of the picture is `factor` image pixels wide, and `placement` is the image's.
    """
    left, top, right, bottom = (factor * side for side in window.bounds)
    view = RasterView.of(raster, placement, (left, top, right, bottom))
    reduction, part = view.reduced_to(factor)
    rows, cols = np.indices((window.height, window.width))
    if part.is_empty:
        return Patch(np.zeros((1, *rows.shape), np.float32), np.zeros(rows.shape, bool))
    values, valid = raster.read(part, factor=reduction)
    centres = (np.column_stack([cols.ravel(), rows.ravel()]) + window[:2] + 0.5) * factor
    places = np.nan_to_num(view.in_raster(centres) / reduction - part[:2] - 0.5, nan=-1).T[::-1]
    *bands, covered = (
        ndimage.map_coordinates(plane, places, order=1).reshape(rows.shape)
        for plane in (*values[:3], valid.astype(np.float32))
    )
    side = max(max(window[2:]) // _SQUARES, _LEAST_SQUARE)
    return Patch(np.stack(bands), (covered > _WHOLLY_VALID) & ((rows // side + cols // side) % 2 == 1))
