"""The image chip around one map object, reduced to a single band in which the object is most visible."""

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
"""A function that prepares the bands (band, row, col) from which an object's appearance is learned.

Its arguments are the chip's pixels and the object's mask.
"""

_RING = 3  # px around the object that serve as its background; a wider ring would include neighbouring objects
_LINE_WIDTHS = 1.5, 3, 5, 8, 12  # px: the line widths that are tried, each about 1.5 times the previous one
_MIXED = 0.1  # a pixel is no training sample if more than this fraction of it belongs to the other side
# A thin object fills no pixel, so a pixel also counts as inside if its coverage exceeds this fraction of the largest
# coverage.
_NEAR_FULLEST = 0.8
# Minimum pixel counts: two inside the object, to give a variance, and one on each of its four sides.
_LEAST_INSIDE, _LEAST_AROUND = 2, 4


class Chip(NamedTuple):
    """A small window of the image around one map object, as a single band that highlights the object."""

    window: Window
    band: np.ndarray  # about 1 on the object and 0 around it
    valid: np.ndarray
    cover: np.ndarray  # the fraction of each pixel that the object covers
    contrast: float  # between the object and its surroundings, in standard deviations
    width: float  # of a line, in pixels; 0 for a region


def chip_around(geometry: shapely.Geometry, patch: Patch, window: Window, compression: Compression) -> Chip | None:
    """Return the image chip for a map object, or None if the object has too few valid pixels or no contrast.

    `patch` holds the pixels of `window`. For a line, several widths are tried, and the best contrast decides.
    """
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
