"""Where each object lies, roughly: by its own score surface, and by those of its neighbours (the 1978 paper)."""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from arsim_core.base import EPSILON, lengths
from arsim_core.matching import find_peaks, offset_lengths, surface_offsets
from arsim_core.objects import MapObjects
from arsim_core.recognition._graph import Contacts
from arsim_core.recognition._recognizer import REACH, Search

_NEAREST, _MOST_NEIGHBOURS = 12, 48  # more are asked where the nearest do not agree: that halves their noise
_CONSENSUS = 5.5  # in standard deviations: chance gives about 3.5, and neighbours' surfaces are not quite independent
_TWIN_PX = 0.5  # an object this near is the same one, as in another layer, and is not asked
_SAME_FEATURE = 0.5  # the weight of another part of the object's own feature, which shares its errors

# How far an object may lie from where its neighbours put it.
_TOLERANCE_PX = 2.5  # about a peak's width
_DRIFT = 0.04  # more for each pixel to the closest few of them, as under a turn of 2 degrees
_CLOSEST = 4

_PENALTY_AT_TOLERANCE = 1.2  # in standard deviations of the surface; it grows with the distance's square
_PENALTY_PER_PX = 0.02  # of offset, which only breaks ties, as along a straight line


class Locations(NamedTuple):
    """A row for each object."""

    offset: np.ndarray  # (n, 2)
    score: np.ndarray  # the height of the object's own surface there, in standard deviations
    expected: np.ndarray  # (n, 2), where the neighbours put it; NaN where they do not agree
    tolerance: np.ndarray  # how far from there it may lie
    neighbours: np.ndarray  # (n, k)

    def search(self, index: int, radius: int) -> Search:
        """Around where the neighbours put an object. If they do not agree, all of `radius` around its nominal place."""
        if np.isnan(self.expected[index, 0]):
            return Search(np.zeros(2), max(radius, REACH))
        return Search(self.expected[index], max(min(ceil(self.tolerance[index]), radius), REACH))


def locate(objects: MapObjects, surfaces: np.ndarray, is_usable: np.ndarray, contacts: Contacts) -> Locations:
    """An object takes its best peak near where its neighbours, without it, put it.

    Those in the graph are asked first, and the nearest only where the graph has none that agree.
    `surfaces` are standardised. Objects that are not usable take no part, and get NaN.
    """
    usable, radius = np.flatnonzero(is_usable), surfaces.shape[1] // 2
    objects, surfaces = objects[usable], surfaces[usable]
    distance, neighbours = _neighbours(shapely.get_coordinates(shapely.centroid(objects.geometry)))
    is_own_feature = objects.feature[neighbours] == objects.feature[:, None]
    weight = (distance > _TWIN_PX) * np.where(is_own_feature, _SAME_FEATURE, 1)
    is_linked = contacts.within_two_steps(usable, usable[neighbours], len(is_usable))
    nearest = np.arange(neighbours.shape[1]) < _NEAREST
    expected = _consensus(surfaces, neighbours, [weight * is_linked, weight * nearest, weight])
    spacing = distance[:, :_CLOSEST].mean(axis=1) if distance.size else np.zeros(len(usable))
    tolerance = _TOLERANCE_PX + np.minimum(_DRIFT * spacing, radius)
    departure = lengths(surface_offsets(radius) - expected[:, None, None]) / tolerance[:, None, None]
    penalty = np.nan_to_num(_PENALTY_AT_TOLERANCE * departure**2) + _PENALTY_PER_PX * offset_lengths(radius)
    peaks = find_peaks(surfaces, penalty)

    def for_all(column: np.ndarray, fill: float = np.nan) -> np.ndarray:
        whole = np.full((len(is_usable), *column.shape[1:]), fill, column.dtype)
        whole[usable] = column
        return whole

    return Locations(
        offset=for_all(peaks.offset),
        score=for_all(peaks.height * ~peaks.at_rim),
        expected=for_all(expected),
        tolerance=for_all(tolerance),
        neighbours=for_all(usable[neighbours[:, :_NEAREST]], 0),
    )


def _neighbours(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distances to the nearest other objects, and their indices."""
    count = min(_MOST_NEIGHBOURS, len(centres) - 1)
    if count < 1:
        return np.empty((len(centres), 0)), np.empty((len(centres), 0), int)
    return KDTree(centres).query(centres, list(range(2, count + 2)))


def _consensus(surfaces: np.ndarray, neighbours: np.ndarray, weightings: list[np.ndarray]) -> np.ndarray:
    """The peak of the sum of each object's neighbours' surfaces, by the first weighting that gives one; or NaN."""
    expected = np.full((len(surfaces), 2), np.nan)
    for weight in weightings:
        asked = np.flatnonzero(np.isnan(expected[:, 0]) & weight.any(axis=1))
        weights, total = weight[asked].astype(np.float32), np.zeros_like(surfaces[asked])
        for neighbour, share in zip(neighbours[asked].T, weights.T):
            if share.any():
                total += surfaces[neighbour] * share[:, None, None]
        peaks = find_peaks(total)
        noise = np.linalg.norm(weights, axis=1) + EPSILON
        agrees = (peaks.height > _CONSENSUS * noise) & ~peaks.at_rim
        expected[asked[agrees]] = peaks.offset[agrees]
    return expected
