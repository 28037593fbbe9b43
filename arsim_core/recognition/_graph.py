"""The map's graph: objects that share a border, a node or a crossing must agree on where it is (the 1978 paper, 2)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from arsim_core.base import mahalanobis
from arsim_core.recognition._patterns import Pattern

_TOUCHING = 0.1  # px: a reprojection may part what was one border
_MANY_VERTICES = 1000  # an outline with fewer is read in a fraction of a millisecond
_MAP_SD = 0.7  # px by which each of two objects may see one place otherwise, as the two sides of a hedge
_MOST_DISTANCE = 3  # Mahalanobis: about one true contact in a hundred is farther


class Contacts(NamedTuple):
    """A row for each two objects that meet."""

    pair: np.ndarray  # (n, 2)
    place: np.ndarray  # (n, 2), one that they share

    def within_two_steps(self, objects: np.ndarray, others: np.ndarray, count: int) -> np.ndarray:
        """Return whether each object (n,) meets each of its `others` (n, k), or meets the same third object.

        `count` is the number of all objects. Only these pairs are tested: where one region touches thousands of
        others, all pairs of those are two steps apart.
        """
        one_way = sparse.csr_matrix((np.ones(len(self.pair), bool), self.pair.T), (count, count))
        meets = one_way + one_way.T
        own_or_met = (meets + sparse.identity(count, bool, "csr"))[objects]
        is_linked = np.zeros(others.shape, bool)
        for column, other in enumerate(others.T):
            is_linked[:, column] = own_or_met.multiply(meets[other]).getnnz(axis=1) > 0
        return is_linked


def contacts_of(geometries: np.ndarray) -> Contacts:
    """From the outlines themselves, so that plain layers have the graph that a data bank stores."""
    outlines = np.where(shapely.get_dimensions(geometries) == 2, shapely.boundary(geometries), geometries)
    boxes = shapely.box(*(shapely.bounds(outlines) + _TOUCHING * np.array([-1, -1, 1, 1])).T)
    pair = shapely.STRtree(outlines).query(boxes).T
    pair = pair[pair[:, 0] < pair[:, 1]]
    shapely.prepare(outlines)
    # Only the first outline's index is used. A long second one would be read whole for each of its many partners.
    first, second = shapely.get_num_coordinates(outlines)[pair.T]
    is_swapped = second > np.maximum(first, _MANY_VERTICES)
    links = shapely.shortest_line(*outlines[np.where(is_swapped, pair.T[::-1], pair.T)])
    meets = shapely.length(links) < _TOUCHING
    return Contacts(pair[meets], shapely.get_coordinates(links[meets])[::2])


def contradicted(contacts: Contacts, patterns: Mapping[int, Pattern], count: int) -> np.ndarray:
    """Which of `count` objects put their shared places elsewhere than their partners do. Only `patterns` take part.

    An object is suspect if most of its partners disagree. It does not count against a partner that is not.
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
    (here, here_covariance), (there, there_covariance) = one.placed(place), other.placed(place)
    covariance = here_covariance + there_covariance + 2 * _MAP_SD**2 * np.eye(2)
    return bool(mahalanobis((here - there)[None], covariance[None])[0] < _MOST_DISTANCE)
