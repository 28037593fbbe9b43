"""Approximate location of each object, from its own score surface and those of its neighbours (the 1978 paper)."""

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

# Numbers of neighbours whose score surfaces are summed. The larger number is used where the nearest neighbours do not
# agree, and halves the noise.
_NEAREST, _MOST_NEIGHBOURS = 12, 48

# Minimum peak of the summed surfaces, in standard deviations. Chance gives about 3.5, and the surfaces of neighbours
# are not quite independent.
_CONSENSUS = 5.5

# An object within this many pixels is a duplicate, for example from another layer, and is not used as a neighbour.
_TWIN_PX = 0.5
_SAME_FEATURE = 0.5  # weight of a neighbour that is another part of the same feature, and so shares its errors

# How far an object may be from the position that its neighbours predict.
_TOLERANCE_PX = 2.5  # in pixels: about the width of a peak
_DRIFT = 0.04  # added tolerance per pixel of distance to the closest neighbours: enough for a rotation of 2 degrees
_CLOSEST = 4  # number of neighbours over which that distance is averaged

# Penalty for a peak at the limit of the tolerance, in standard deviations of the score surface. It grows with the
# square of the distance.
_PENALTY_AT_TOLERANCE = 1.2
_PENALTY_PER_PX = 0.02  # penalty per pixel of offset. It only breaks ties, for example along a straight line.


class Locations(NamedTuple):
    """The approximate offset of each object from its nominal position in the image, with one row per object."""

    offset: np.ndarray  # (n, 2), in pixels
    score: np.ndarray  # height of the object's own score surface at that offset, in standard deviations
    expected: np.ndarray  # (n, 2): the offset that the neighbours predict; NaN where they do not agree
    tolerance: np.ndarray  # allowed distance from the predicted offset, in pixels
    neighbours: np.ndarray  # (n, k): the indices of the nearest objects

    def search(self, index: int, radius: int) -> Search:
        """Return the search area for one object, centred on the offset that its neighbours predict.

        If the neighbours do not agree, the area extends `radius` pixels around the object's nominal position.
        """
        if np.isnan(self.expected[index, 0]):
            return Search(np.zeros(2), max(radius, REACH))
        return Search(self.expected[index], max(min(ceil(self.tolerance[index]), radius), REACH))


def locate(objects: MapObjects, surfaces: np.ndarray, is_usable: np.ndarray, contacts: Contacts) -> Locations:
    """Locate each object at the best peak of its score surface near the offset that its neighbours predict.

    The prediction does not use the object itself. It comes from the objects that are connected to it in the map, or
    from the nearest objects if the connected ones do not agree. `surfaces` must be standardised. Objects that are not
    usable are ignored, and get NaN.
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
    """Return the distances from each object to its nearest neighbours, and the indices of those neighbours."""
    count = min(_MOST_NEIGHBOURS, len(centres) - 1)
    if count < 1:
        return np.empty((len(centres), 0)), np.empty((len(centres), 0), int)
    return KDTree(centres).query(centres, list(range(2, count + 2)))


def _consensus(surfaces: np.ndarray, neighbours: np.ndarray, weightings: list[np.ndarray]) -> np.ndarray:
    """Return the offset that the neighbours of each object agree on, or NaN if they do not agree.

    The offset is the peak of the weighted sum of their score surfaces. The `weightings` are tried in order until one
    gives a clear peak.
    """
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
