"""Where the image cannot show the ground, or shows it poorly."""

from __future__ import annotations

from math import ceil

import numpy as np
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.image import Image, Patch, reduced_frame, texture

_CLEAR, _SHADE, _DEEP_SHADE, _WATER, _OPAQUE = range(5)

_MOST_SIDE, _LEAST_FACTOR = 2000, 2  # of the mask: a cloud has no fine outline, and reducing takes out noise

# Each band is stretched between two percentiles. A cloud is bright in the darkest of them, and smooth.
_STRETCH = 1, 99.5
_BRIGHT, _SMOOTH, _TEXTURE_WINDOW = 0.65, 0.025, 3

_MOST_COVER = 0.7  # where more is bright and smooth, that is the ground: sand, or a map's paper
_BODY, _FRINGE = 13, 7  # windows, in the mask's pixels: a cloud is wider than a roof, and has a thin rim

# Shadows, the crowns of dense trees and water are all dark. Water alone is smooth.
_DARK, _VERY_DARK, _DARK_WINDOW = 0.6, 0.25, 5  # of the median brightness above black, and the window of the mean
_CALM, _POOL = 0.15, 3  # of the median texture, in a window of this side at least


class Cover:
    """Kept at a coarse resolution. Positions are the image's pixels."""

    def __init__(self, image: Image) -> None:
        self._factor = max(ceil(max(image.shape[1:]) / _MOST_SIDE), _LEAST_FACTOR)
        patch = image.read(reduced_frame(image, self._factor), factor=self._factor)
        self._kinds = np.full(patch.valid.shape, _OPAQUE, np.uint8)
        if patch.valid.any():
            in_view = patch.valid & ~_cloud_mask(patch)
            self._kinds[in_view] = _dark_kinds(Patch(patch.values, in_view))[in_view]

    def is_opaque(self, colrow: np.ndarray) -> np.ndarray:
        """Cloud, nodata, and what lies outside the image."""
        return self._at(colrow) == _OPAQUE

    def is_shaded(self, colrow: np.ndarray, *, deeply: bool = False) -> np.ndarray:
        """Shadow and dark canopy. In deep shade nothing can be made out."""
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
    # An opening by reconstruction keeps the whole of what has a wide body.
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
