"""Where the image cannot show the ground."""

from __future__ import annotations

from math import ceil

import numpy as np
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.image import Image, Patch, reduced_frame, texture

_MOST_SIDE, _LEAST_FACTOR = 2000, 2  # of the mask: a cloud has no fine outline, and reducing takes out noise

# Each band is stretched between two percentiles. A cloud is bright in the darkest of them, and smooth.
_STRETCH = 1, 99.5
_BRIGHT, _SMOOTH, _TEXTURE_WINDOW = 0.65, 0.025, 3

_MOST_COVER = 0.7  # where more is bright and smooth, that is the ground: sand, or a map's paper
_BODY, _FRINGE = 13, 7  # windows, in the mask's pixels: a cloud is wider than a roof, and has a thin rim


class Clouds:
    """Nodata, and what is bright in all bands, smooth and wide. Kept at a coarse resolution."""

    def __init__(self, image: Image) -> None:
        self._factor = max(ceil(max(image.shape[1:]) / _MOST_SIDE), _LEAST_FACTOR)
        patch = image.read(reduced_frame(image, self._factor), factor=self._factor)
        self._covered = ~patch.valid
        if patch.valid.any():
            self._covered |= _cloud_mask(patch)

    def over(self, colrow: np.ndarray) -> np.ndarray:
        """Also true outside the image."""
        cols, rows = np.floor(colrow / self._factor).astype(np.int64).T
        height, width = self._covered.shape
        outside = (cols < 0) | (rows < 0) | (cols > width) | (rows > height)
        return outside | self._covered[rows.clip(0, height - 1), cols.clip(0, width - 1)]


def _cloud_mask(patch: Patch) -> np.ndarray:
    values, valid = patch
    low, high = np.percentile(values[:, valid], _STRETCH, axis=1)[..., None, None]
    whiteness = ((values - low) / np.maximum(high - low, TINY)).min(axis=0)
    cloudlike = valid & (whiteness > _BRIGHT) & (texture(whiteness, valid, size=_TEXTURE_WINDOW) < _SMOOTH)
    if cloudlike.sum() >= _MOST_COVER * valid.sum():
        return np.zeros_like(valid)
    # An opening by reconstruction keeps the whole of what has a wide body.
    clouds = ndimage.binary_propagation(ndimage.minimum_filter(cloudlike, _BODY), mask=cloudlike)
    return ndimage.maximum_filter(clouds, _FRINGE)
