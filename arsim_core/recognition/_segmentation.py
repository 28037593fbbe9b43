"""What the methods share that segment a region's pixels: THRESH, ADAPT and the plane fit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.objects import shifted, trace, transformed
from arsim_core.recognition._recognizer import REACH, Detection, Target

_SPECK = 2  # pixels: a patch or a hole of up to this size is noise
_SAME_SHAPE = 0.9  # only a pattern with this similarity has the object's centre of gravity
_MOST_GROWTH = 1.5  # in area: with more, any speck would pass for a small lake that has shrunk
_LEAST_GROWTH = 0.5  # px: less is the rounding to pixels
_LEAST_SHARE = 1e-6  # of a border pixel, so that a centre of gravity always exists


def segmented(segment: Callable[[Target], np.ndarray], target: Target) -> Detection:
    """`segment` gives the pattern's mask. The object is laid onto that, and the two are compared (6.6)."""
    chip, region = target.chip, segment(target)
    shares = _shares(region, chip.band)
    overlay = target.overlay(shares, target.best_shift(region).offset[0])
    expected = _at_its_level(transformed(target.geometry, overlay), region, target)
    # The inside of a large region agrees in any case, so only the belt along its border is compared.
    belt = ~ndimage.binary_erosion(expected, iterations=REACH + 1, border_value=1)
    similarity = _binary_correlation(region & belt, expected & belt)
    centre = None
    if similarity > _SAME_SHAPE:
        centre = np.array(ndimage.center_of_mass(shares))[::-1] + 0.5 + chip.window[:2]
    return Detection(outline_of(region, target), similarity, overlay.parameters, centre)


def _at_its_level(laid: shapely.Geometry, region: np.ndarray, target: Target) -> np.ndarray:
    """The object's mask, grown or shrunk evenly to the pattern's area: a lake at low water is still that lake."""
    expected = target.mask(laid)
    area = expected.sum()
    change = np.clip(region.sum(), area / _MOST_GROWTH, area * _MOST_GROWTH) - area
    growth = np.clip(change / laid.length, -REACH, REACH)
    return target.mask(laid.buffer(growth)) if abs(growth) > _LEAST_GROWTH else expected


def outline_of(region: np.ndarray, target: Target) -> shapely.Geometry:
    polygons, _ = trace(region.astype(np.uint8), target.chip.window, smooth=True)
    return shapely.MultiPolygon(list(polygons))


def best_cover(pixels: np.ndarray, target: Target) -> np.ndarray:
    """The object's mask, where it covers the most of these pixels."""
    return target.mask(shifted(target.geometry, target.best_shift(pixels).offset[0]))


def cleaned(pixels: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The patches that reach into `expected`, without specks, and with its tiny holes closed."""
    region = ndimage.binary_propagation(pixels & expected, mask=pixels)
    return (region & ~_specks(region)) | (_specks(~region) & expected)


def _specks(pixels: np.ndarray) -> np.ndarray:
    patches, _ = ndimage.label(pixels)
    return pixels & (np.bincount(patches.ravel()) <= _SPECK)[patches]


def _binary_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """The 1980 report's bicross (eq. 6.10), which is Ochiai's coefficient."""
    return float((one & other).sum() / np.sqrt(max(float(one.sum()) * float(other.sum()), TINY)))


def _shares(region: np.ndarray, band: np.ndarray) -> np.ndarray:
    """How much of each pixel the region covers: on its border, as much as the grey value shows."""
    shares = np.where(ndimage.binary_dilation(region), band.clip(_LEAST_SHARE, 1), 0)
    shares[ndimage.binary_erosion(region)] = 1
    return shares
