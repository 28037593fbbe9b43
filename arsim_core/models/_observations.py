"""Control points as the observations of an adjustment, with their weights and their groups for cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from arsim_core.base import Bounds, Window, farthest_points, group_sums, lengths, renumbered, weighted_quantile
from arsim_core.terrain import Relief

LEAST_SCALE = 0.2
"""Of the stated standard deviations: the usual one under an exact map. A better one is no reason to reject points."""

USUAL_LEAN = 0.4
"""How far a pixel of height displaces a place: the tangent of 22 degrees. Satellites look up to 30 off the nadir."""

_FOLDS = 14  # so many that leaving one out changes a fit little, and so few that each covers some ground
_PIECES_PER_OBSERVATION = 6  # so many more pieces of one feature lower the weight of each by √2
_DOMINANT = 0.4  # a feature with a larger share of the points cannot be left out whole
_HUGGED_POINTS = 3  # an affine fit passes through so many by chance, so the median is taken among the others
_FEW_POINTS_SCALE = 2  # over their number, the least scale of a few points: theirs is poorly known
_CLUSTER_SAMPLES, _CLUSTER_ROUNDS = 2000, 5  # enough for compact groups; they need not be the best ones


@dataclass(frozen=True, eq=False)
class Observations:
    nominal: np.ndarray  # (n, 2), where the georeferencing puts the place
    found: np.ndarray  # (n, 2), where the image shows it
    covariance: np.ndarray  # (n, 2, 2), of `found`
    source: np.ndarray  # equal for points that share an error of the map, as the pieces of one feature do; < 0 if none
    relief: Relief | None = None  # where that may displace them
    photograph: Window | None = None  # the image's frame, if the nominal positions give its pixels their true shape

    def __len__(self) -> int:
        return len(self.nominal)

    def __getitem__(self, chosen: np.ndarray) -> Observations:
        columns = self.nominal, self.found, self.covariance, self.source
        nominal, found, covariance, source = (column[chosen] for column in columns)
        return Observations(nominal, found, covariance, source, self.relief, self.photograph)

    def joined(self, other: Observations) -> Observations:
        return Observations(
            np.concatenate([self.nominal, other.nominal]),
            np.concatenate([self.found, other.found]),
            np.concatenate([self.covariance, other.covariance]),
            np.concatenate([self.source, other.source]),
            self.relief,
            self.photograph,
        )

    def over(self, relief: Relief) -> Observations:
        """A point whose height is not known counts less."""
        displacement = USUAL_LEAN * relief.terrain.sd_at(relief.posts(self.nominal)) / relief.pixel_size
        covariance = self.covariance + np.multiply.outer(displacement**2, np.eye(2))
        return Observations(self.nominal, self.found, covariance, self.source, relief)

    @property
    def moves(self) -> np.ndarray:
        return self.found - self.nominal

    @cached_property
    def ground(self) -> tuple[np.ndarray, np.ndarray]:
        """What `Relief.ground` gives for them; without one, level ground."""
        return self.relief.ground(self.nominal) if self.relief else (self.nominal, np.zeros(len(self)))

    @cached_property
    def whitener(self) -> np.ndarray:
        """For each point, the matrix that takes a residual to units of its standard deviation."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    @cached_property
    def weight(self) -> np.ndarray:
        """Points of one source are no independent observations: the more there are, the less each one counts."""
        _, source, count = np.unique(self.source, return_inverse=True, return_counts=True)
        return (1 + (count[source] - 1) / _PIECES_PER_OBSERVATION) ** -0.5

    @cached_property
    def spatial_fold(self) -> np.ndarray:
        """Each point's fold for spatial block cross-validation: its neighbourhood."""
        return neighbourhoods(self.nominal, _FOLDS)

    @cached_property
    def source_fold(self) -> np.ndarray:
        """Each point's fold, with each source kept whole. One that is most of the map goes by neighbourhoods."""
        _, source, count = np.unique(self.source, return_inverse=True, return_counts=True)
        rank = np.argsort(np.argsort(-count, kind="stable"))
        is_dominant = count[source] > _DOMINANT * len(self)
        return np.where(is_dominant, -1 - self.spatial_fold, rank[source] % _FOLDS)

    def nominal_box(self, frame: Window) -> Bounds:
        """The nominal positions that the image really covers, by an affine fit from the found ones back."""
        terms = np.column_stack([self.found, np.ones(len(self))])
        back = np.linalg.lstsq(terms, -self.moves, rcond=None)[0]
        corners = np.array([(0, 0), (frame.width, 0), (0, frame.height), (frame.width, frame.height)], float)
        placed = corners + corners @ back[:2] + back[2]
        return (*placed.min(axis=0).tolist(), *placed.max(axis=0).tolist())

    def whitened(self, vectors: np.ndarray) -> np.ndarray:
        """A vector (n, 2) of each point, in units of its standard deviation."""
        return np.einsum("nij,nj->ni", self.whitener, vectors)

    def distance(self, residual: np.ndarray) -> np.ndarray:
        """The Mahalanobis distance of each point's residual."""
        return lengths(self.whitened(residual))

    def robust_scale(self, distance: np.ndarray) -> float:
        """How many times their stated standard deviations the points really scatter by: their median distance."""
        middle = min(0.5 + _HUGGED_POINTS / 2 / len(self), 1)
        return max(weighted_quantile(distance, self.weight, middle), LEAST_SCALE, _FEW_POINTS_SCALE / len(self))


def neighbourhoods(places: np.ndarray, count: int) -> np.ndarray:
    """Numbers up to `count` compact groups of places from 0, by k-means from seeds that lie far apart."""
    some = places[:: len(places) // _CLUSTER_SAMPLES + 1]
    centres = some[farthest_points(some, count)]
    for _ in range(_CLUSTER_ROUNDS):
        nearest = renumbered(cdist(some, centres).argmin(axis=1))
        centres = group_sums(nearest, some) / np.bincount(nearest)[:, None]
    return renumbered(cdist(places, centres).argmin(axis=1))
