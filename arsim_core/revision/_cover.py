"""Detection of cloud, shadow and water, where the ground is hidden or hard to see in the image."""

from __future__ import annotations

from math import ceil

import numpy as np
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.image import Image, Patch, reduced_frame, texture

_CLEAR, _SHADE, _DEEP_SHADE, _WATER, _OPAQUE = range(5)

# Maximum side of the mask in pixels, and minimum reduction of the image. Clouds have no fine outline, and reducing the
# image removes noise.
_MOST_SIDE, _LEAST_FACTOR = 2000, 2

# Each band is stretched to the range 0 to 1 between these percentiles. A cloud is smooth, and is bright even in its
# darkest band.
_STRETCH = 1, 99.5

# A cloud's minimum brightness and maximum texture after that stretch, and the window for the texture in pixels.
_BRIGHT, _SMOOTH, _TEXTURE_WINDOW = 0.65, 0.025, 3

# If a larger fraction of the image is bright and smooth, it is not cloud but sand or the paper of a map.
_MOST_COVER = 0.7

# Window sizes in pixels of the mask: the minimum width of a cloud, which is wider than a roof, and the dilation that
# covers its thin edge.
_BODY, _FRINGE = 13, 7

# Shadows, dense tree crowns and water are all dark, but only water is also smooth.
# The limits for shade and for deep shade, as fractions of the median brightness above the black level, and the window
# for averaging the brightness in pixels.
_DARK, _VERY_DARK, _DARK_WINDOW = 0.6, 0.25, 5

# Water has less than this fraction of the median texture, throughout a window of at least this many pixels a side.
_CALM, _POOL = 0.15, 3


class Cover:
    """A coarse mask of the cloud, nodata, shade and water in an image.

    The methods take positions (col, row) in full-resolution pixels.
    """

    def __init__(self, image: Image) -> None:
        self._factor = max(ceil(max(image.shape[1:]) / _MOST_SIDE), _LEAST_FACTOR)
        patch = image.read(reduced_frame(image, self._factor), factor=self._factor)
        self._kinds = np.full(patch.valid.shape, _OPAQUE, np.uint8)
        if patch.valid.any():
            in_view = patch.valid & ~_cloud_mask(patch)
            self._kinds[in_view] = _dark_kinds(Patch(patch.values, in_view))[in_view]

    def is_opaque(self, colrow: np.ndarray) -> np.ndarray:
        """Return True for each position that is under cloud, on nodata, or outside the image."""
        return self._at(colrow) == _OPAQUE

    def is_shaded(self, colrow: np.ndarray, *, deeply: bool = False) -> np.ndarray:
        """Return True for each position that is in shadow or under dark trees.

        With `deeply`, only shade that is too dark to show anything counts.
        """
        return np.isin(self._at(colrow), _DEEP_SHADE if deeply else (_SHADE, _DEEP_SHADE))

    def is_water(self, colrow: np.ndarray) -> np.ndarray:
        return self._at(colrow) == _WATER

    def _at(self, colrow: np.ndarray) -> np.ndarray:
        cols, rows = np.moveaxis(np.floor(colrow / self._factor).astype(np.int64), -1, 0)
        height, width = self._kinds.shape
        outside = (cols < 0) | (rows < 0) | (cols > width) | (rows > height)
        return np.where(outside, _OPAQUE, self._kinds[rows.clip(0, height - 1), cols.clip(0, width - 1)])


def _cloud_mask(patch: Patch) -> np.ndarray:
    values, valid = patch
    low, high = np.percentile(values[:, valid], _STRETCH, axis=1)[..., None, None]
    whiteness = ((values - low) / np.maximum(high - low, TINY)).min(axis=0)
    cloudlike = valid & (whiteness > _BRIGHT) & (texture(whiteness, valid, size=_TEXTURE_WINDOW) < _SMOOTH)
    if cloudlike.sum() >= _MOST_COVER * valid.sum():
        return np.zeros_like(valid)
    # An opening by reconstruction keeps the whole of each patch that is wide enough somewhere.
    clouds = ndimage.binary_propagation(ndimage.minimum_filter(cloudlike, _BODY), mask=cloudlike)
    return ndimage.maximum_filter(clouds, _FRINGE)


def _dark_kinds(patch: Patch) -> np.ndarray:
    values, valid = patch
    if not valid.any():
        return np.full(valid.shape, _CLEAR)
    brightness = values.mean(axis=0)
    black, usual = np.percentile(brightness[valid], (0.5, 50))
    brightness = np.where(valid, brightness, usual)
    above_black = ndimage.uniform_filter(brightness, _DARK_WINDOW) - black
    is_dark, is_very_dark = (above_black < share * (usual - black) for share in (_DARK, _VERY_DARK))
    roughness = texture(brightness, valid, size=_TEXTURE_WINDOW)
    is_calm = is_dark & (roughness < _CALM * np.median(roughness[valid]))
    is_water = ndimage.maximum_filter(ndimage.minimum_filter(is_calm, _POOL), _FRINGE)
    return np.select([~is_dark, is_water, is_very_dark], [_CLEAR, _WATER, _DEEP_SHADE], _SHADE)
