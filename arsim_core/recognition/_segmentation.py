"""Shared code of the recognition methods that segment a region's pixels: THRESH, ADAPT and the plane fit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.objects import shifted, trace, transformed
from arsim_core.recognition._recognizer import REACH, Detection, Target

_TINY_BLOB = 2  # a blob or a hole of up to this many pixels is noise
_SAME_SHAPE = 0.9  # minimum similarity at which the pattern's centroid is taken to be the object's centroid

# Largest factor by which an object's area may have grown or shrunk. With more, any blob would be accepted as a small
# lake that has shrunk.
_MOST_GROWTH = 1.5
_LEAST_GROWTH = 0.5  # in pixels: a smaller movement of the border is only rounding
_LEAST_SHARE = 1e-6  # minimum coverage of a border pixel, so that a centroid always exists


def segmented(segment: Callable[[Target], np.ndarray], target: Target) -> Detection:
    """Segment an object in the image, fit the map's outline to the result, and measure their similarity.

    `segment` returns the mask of the object in the image. See the 1980 report, section 6.6.
    """
    chip, region = target.chip, segment(target)
    shares = _shares(region, chip.band)
    overlay = target.overlay(shares, target.best_shift(region).offset[0])
    expected = _resized_mask(transformed(target.geometry, overlay), region, target)
    # The interior of a large region always agrees, so only a band along its border is compared.
    belt = ~ndimage.binary_erosion(expected, iterations=REACH + 1, border_value=1)
    similarity = _binary_correlation(region & belt, expected & belt)
    centre = None
    if similarity > _SAME_SHAPE:
        centre = np.array(ndimage.center_of_mass(shares))[::-1] + 0.5 + chip.window[:2]
    return Detection(outline_of(region, target), similarity, overlay.parameters, centre)


def _resized_mask(laid: shapely.Geometry, region: np.ndarray, target: Target) -> np.ndarray:
    """Return the map object's mask, grown or shrunk evenly towards the area of the region found in the image.

    This lets a lake be recognised even when its water level has changed.
    """
    expected = target.mask(laid)
    area = expected.sum()
    change = np.clip(region.sum(), area / _MOST_GROWTH, area * _MOST_GROWTH) - area
    growth = np.clip(change / laid.length, -REACH, REACH)
    return target.mask(laid.buffer(growth)) if abs(growth) > _LEAST_GROWTH else expected


def outline_of(region: np.ndarray, target: Target) -> shapely.Geometry:
    polygons, _ = trace(region.astype(np.uint8), target.chip.window)
    return shapely.MultiPolygon(list(polygons))


def best_cover(pixels: np.ndarray, target: Target) -> np.ndarray:
    """Return the map object's mask, shifted to where it covers as many of the given pixels as possible."""
    return target.mask(shifted(target.geometry, target.best_shift(pixels).offset[0]))


def cleaned(pixels: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the connected parts of the mask `pixels` that overlap `expected`, without tiny blobs and holes."""
    region = ndimage.binary_propagation(pixels & expected, mask=pixels)
    return (region & ~_tiny_blobs(region)) | (_tiny_blobs(~region) & expected)


def _tiny_blobs(pixels: np.ndarray) -> np.ndarray:
    patches, _ = ndimage.label(pixels)
    return pixels & (np.bincount(patches.ravel()) <= _TINY_BLOB)[patches]


def _binary_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Return the Ochiai coefficient of two masks (bicross in the 1980 report, eq. 6.10)."""
    return float((one & other).sum() / np.sqrt(max(float(one.sum()) * float(other.sum()), TINY)))


def _shares(region: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Return the fraction of each pixel that a region covers, estimated from the grey value along its border."""
    shares = np.where(ndimage.binary_dilation(region), band.clip(_LEAST_SHARE, 1), 0)
    shares[ndimage.binary_erosion(region)] = 1
    return shares
