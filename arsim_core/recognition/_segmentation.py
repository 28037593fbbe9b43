"""What the methods share that segment a region's pixels: THRESH, ADAPT and the plane fit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import TINY, robust_sd
from arsim_core.objects import mask, trace
from arsim_core.recognition._recognizer import REACH, Detection, Target

Segmenter = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a chip's band and the object's mask to the pattern's mask."""

_OWN_SDS = 4  # so many of its standard deviations above its median still belong to an object
_SPECK = 2  # pixels: a hole of up to this size is noise
_SAME_SHAPE = 0.9  # only a pattern with this similarity has the object's centre of gravity
_LEAST_SHARE = 1e-6  # of a border pixel, so that a centre of gravity always exists


def segmented(segment: Segmenter, target: Target) -> Detection:
    chip = target.chip
    expected = mask(target.aligned, chip.window) & chip.valid
    region = segment(chip.band, expected) & chip.valid if expected.any() else expected
    polygons, _ = trace(region.astype(np.uint8), chip.window, smooth=True)
    # The inside of a large region agrees in any case, so only the belt along its border is compared.
    belt = ~ndimage.binary_erosion(expected, iterations=REACH + 1, border_value=1)
    similarity = _binary_correlation(region & belt, expected & belt)
    centre = _centre_of_gravity(region, chip.band) + chip.window[:2] if similarity > _SAME_SHAPE else None
    return Detection(shapely.MultiPolygon(list(polygons)), similarity, centre)


def in_grey_interval(band: np.ndarray, inside: np.ndarray, around: np.ndarray) -> np.ndarray:
    """Which pixels have the object's values: from halfway to its surroundings, to at least as far beyond its own."""
    own = float(np.median(band[inside])) if inside.any() else 1
    other = float(np.median(band[around])) if around.any() else 0
    sd = robust_sd(band[inside] - own) if inside.any() else 0
    return (band >= (own + other) / 2) & (band <= own + max(own - other, _OWN_SDS * sd))


def without_specks(pattern: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """With the tiny holes closed that lie within the object."""
    holes, _ = ndimage.label(~pattern)
    return pattern | ((np.bincount(holes.ravel()) <= _SPECK)[holes] & expected)


def _binary_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """The 1980 report's bicross (eq. 6.10), which is Ochiai's coefficient."""
    return float((one & other).sum() / np.sqrt(max(float(one.sum()) * float(other.sum()), TINY)))


def _centre_of_gravity(region: np.ndarray, band: np.ndarray) -> np.ndarray:
    """As (col, row). Pixels on the border count by how much of the region their grey value shows."""
    share = np.where(ndimage.binary_dilation(region), band.clip(_LEAST_SHARE, 1), 0)
    share[ndimage.binary_erosion(region)] = 1
    return np.array(ndimage.center_of_mass(share))[::-1] + 0.5
