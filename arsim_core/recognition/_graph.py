"""A consistency check between map objects that touch each other (the 1978 paper, section 2).

Two objects that share a border, a node or a crossing must agree on where it is in the image.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from arsim_core.base import mahalanobis
from arsim_core.recognition._patterns import Pattern

# Distance within which two outlines touch, in pixels: reprojection can separate a shared border slightly.
_TOUCHING = 0.1
_MANY_VERTICES = 1000  # an outline with fewer vertices is scanned in a fraction of a millisecond, and needs no index

# Standard deviation of the position that one object gives for a shared point, in pixels. Two objects may, for example,
# be matched to the two sides of a hedge.
_MAP_SD = 0.7
_MOST_DISTANCE = 3  # maximum Mahalanobis distance between the two positions: about 1 % of correct pairs exceed it


class Contacts(NamedTuple):
    """The pairs of map objects that touch each other, with one row per pair."""

    pair: np.ndarray  # (n, 2): the indices of the two objects
    place: np.ndarray  # (n, 2): a point that the two objects share

    def within_two_steps(self, objects: np.ndarray, others: np.ndarray, count: int) -> np.ndarray:
        """Return True where an object (n,) touches one of its `others` (n, k), or both touch the same third object.

        `count` is the total number of objects. Only the given pairs are tested, because a region that touches thousands
        of others would link millions of pairs.
        """
        one_way = sparse.csr_matrix((np.ones(len(self.pair), bool), self.pair.T), (count, count))
        meets = one_way + one_way.T
        own_or_met = (meets + sparse.identity(count, bool, "csr"))[objects]
        is_linked = np.zeros(others.shape, bool)
        for column, other in enumerate(others.T):
            is_linked[:, column] = own_or_met.multiply(meets[other]).getnnz(axis=1) > 0
        return is_linked


def contacts_of(geometries: np.ndarray) -> Contacts:
    """Find the pairs of geometries whose outlines touch.

    The pairs are computed from the outlines, so ordinary layers give the same graph that a data bank stores.
    """
    outlines = np.where(shapely.get_dimensions(geometries) == 2, shapely.boundary(geometries), geometries)
    boxes = shapely.box(*(shapely.bounds(outlines) + _TOUCHING * np.array([-1, -1, 1, 1])).T)
    pair = shapely.STRtree(outlines).query(boxes).T
    pair = pair[pair[:, 0] < pair[:, 1]]
    shapely.prepare(outlines)
    # shapely uses only the index of the first outline. A long outline in second place would be scanned in full for each
    # of its many partners.
    first, second = shapely.get_num_coordinates(outlines)[pair.T]
    is_swapped = second > np.maximum(first, _MANY_VERTICES)
    links = shapely.shortest_line(*outlines[np.where(is_swapped, pair.T[::-1], pair.T)])
    meets = shapely.length(links) < _TOUCHING
    return Contacts(pair[meets], shapely.get_coordinates(links[meets])[::2])


def contradicted(contacts: Contacts, patterns: Mapping[int, Pattern], count: int) -> np.ndarray:
    """Return True for each object that disagrees with the objects it touches about where their shared points are.

    `count` is the total number of objects, but only those in `patterns` are compared. An object is suspect if most of
    its partners disagree with it. A suspect object does not count against a partner that is not suspect.
    """
    has_both = np.isin(contacts.pair, list(patterns)).all(axis=1)
    pair, place = contacts.pair[has_both], contacts.place[has_both]
    vote = np.array([1 if _agree(patterns[a], patterns[b], at) else -1 for (a, b), at in zip(pair, place)]).repeat(2)
    own, partner = pair.ravel(), pair[:, ::-1].ravel()
    is_suspect = np.bincount(own, vote, count) < 0
    is_heard = ~is_suspect[partner]
    against, in_favour = (np.bincount(own[is_heard & (vote == side)], minlength=count) for side in (-1, 1))
    return is_suspect | (against >= np.maximum(in_favour, 1))


def _agree(one: Pattern, other: Pattern, place: np.ndarray) -> bool:
    (here, here_covariance), (there, there_covariance) = one.predict(place), other.predict(place)
    covariance = here_covariance + there_covariance + 2 * _MAP_SD**2 * np.eye(2)
    return bool(mahalanobis((here - there)[None], covariance[None])[0] < _MOST_DISTANCE)
