"""The image chip around one object, compressed to the one band that shows it best."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.image import Patch
from arsim_core.matching._appearance import LinearDiscriminant
from arsim_core.objects import coverage

Compression = Callable[[Patch, np.ndarray], np.ndarray]
"""From a chip's pixels and the object's mask to the bands (band, row, col) that its appearance is learned from."""

_RING = 3  # px around the object that are its background: more would take in its neighbours
_LINE_WIDTHS = 1.5, 3, 5, 8, 12  # px, each about half as wide again as the last
_MIXED = 0.1  # a pixel that has a larger share of the other side is no training sample
_NEAR_FULLEST = 0.8  # of a thin object, which fills no pixel, those count that reach this share of the fullest
_LEAST_INSIDE, _LEAST_AROUND = 2, 4  # pixels: the fewest that give a variance, and one on each side


class Chip(NamedTuple):
    window: Window
    band: np.ndarray  # about 1 on the object and 0 around it
    valid: np.ndarray
    cover: np.ndarray  # the share of each pixel that the object covers
    contrast: float  # between the object and its surroundings, in standard deviations
    width: float  # of a line, in pixels; 0 for a region


def chip_around(geometry: shapely.Geometry, patch: Patch, window: Window, compression: Compression) -> Chip | None:
    """`patch` holds `window`. A line is tried at several widths. None if the object lies on too little data."""
    widths = (0,) if shapely.get_dimensions(geometry) == 2 else _LINE_WIDTHS
    chips = (_chip(geometry, width, patch, window, compression) for width in widths)
    return max((chip for chip in chips if chip), key=lambda chip: chip.contrast, default=None)


def _chip(
    geometry: shapely.Geometry, width: float, patch: Patch, window: Window, compression: Compression
) -> Chip | None:
    cover = coverage(geometry, window, width=width)
    inside = (cover > min(1 - _MIXED, _NEAR_FULLEST * cover.max())) & patch.valid
    around = ndimage.maximum_filter(cover > 0, 2 * _RING + 1) & (cover < _MIXED) & patch.valid
    if inside.sum() < _LEAST_INSIDE or around.sum() < _LEAST_AROUND:
        return None
    bands = compression(patch, inside).astype(float)
    model = LinearDiscriminant.fit(bands[:, inside], bands[:, around])
    score = model.score(bands)
    high, low = np.median(score[inside]), np.median(score[around])
    if not high > low:
        high, low = score[inside].mean(), score[around].mean()
    if not high > low:
        return None
    band = np.where(patch.valid, (score - low) / (high - low), 0).astype(np.float32)
    return Chip(window, band, patch.valid, cover, model.separation, width)
