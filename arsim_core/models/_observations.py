"""Control points as the observations of an adjustment, with their weights and their folds for cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from arsim_core.base import Bounds, Window, farthest_points, group_sums, lengths, renumbered, weighted_quantile
from arsim_core.terrain import Relief

LEAST_SCALE = 0.2
"""The lower limit of the points' estimated scatter, as a multiple of their stated standard deviations.

This is the usual scatter with an exact map. An even smaller scatter is no reason to reject more points.
"""

USUAL_LEAN = 0.4
"""The typical relief displacement per unit of height: tan 22°. Satellites look up to 30° off nadir."""

_USUAL_SD = 0.33  # a typical match's standard deviation across its outline, in the pixels at which it was matched
_FOLDS = 14  # enough folds that leaving one out changes a fit little, and few enough that each covers some area
_PIECES_PER_OBSERVATION = 6  # this many additional pieces of one feature divide the weight of each piece by √2
_DOMINANT = 0.4  # a feature with more than this fraction of the points cannot be left out as a whole
_EXACT_POINTS = 3  # an affine fit can pass through any three points, so the median residual is taken among the others
# The estimated scatter of n points is at least _FEW_POINTS_SCALE / n, because the scatter of few points is poorly
# known.
_FEW_POINTS_SCALE = 2
_CLUSTER_SAMPLES, _CLUSTER_ROUNDS = 2000, 5  # k-means limits: the clusters must be compact, but need not be optimal


@dataclass(frozen=True, eq=False)
class Observations:
    """Control points for a fit: pairs of nominal and found pixel positions, with their covariances."""

    nominal: np.ndarray  # (n, 2), where the georeferencing puts each point
    found: np.ndarray  # (n, 2), where each point is visible in the image
    covariance: np.ndarray  # (n, 2, 2), of `found`
    # Equal for points that share an error of the map, such as the pieces of one feature. Negative for a point that does
    # not come from the map.
    source: np.ndarray
    relief: Relief | None = None  # the terrain, if its heights may displace the points
    # The image's frame, if the nominal positions preserve the true shape of its pixels, as for a photograph.
    photograph: Window | None = None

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
        """Return these observations with a terrain attached, and larger covariances where heights are uncertain."""
        displacement = USUAL_LEAN * relief.terrain.sd_at(relief.posts(self.nominal)) / relief.pixel_size
        covariance = self.covariance + np.multiply.outer(displacement**2, np.eye(2))
        return Observations(self.nominal, self.found, covariance, self.source, relief)

    @property
    def moves(self) -> np.ndarray:
        return self.found - self.nominal

    @cached_property
    def ground(self) -> tuple[np.ndarray, np.ndarray]:
        """The planar ground positions and the heights of the points. Without a terrain, all heights are 0."""
        return self.relief.ground(self.nominal) if self.relief else (self.nominal, np.zeros(len(self)))

    @property
    def unit(self) -> float:
        """The size of the pixels at which the map was matched, judged by the points' precision. It is at least 1.

        Limits on lengths are multiples of it, so that they do not depend on how finely the image was scanned.
        """
        return max(self._matched_sd / _USUAL_SD, 1)

    @cached_property
    def exactness(self) -> np.ndarray:
        """The inverse variance of each point, relative to the median. It is 0 for a point that was not matched."""
        return (self.source >= 0) * (self._matched_sd / self.least_sd) ** 2

    def share_of_map_error(self, scale: float) -> float:
        """Return the share of the matches' variance that is due to the map, if their scatter is `scale`."""
        noise = LEAST_SCALE * _USUAL_SD * self.unit
        return 1 - (noise / max(scale * self._matched_sd, noise)) ** 2

    @cached_property
    def least_sd(self) -> np.ndarray:
        """The standard deviation of each point in the direction that it fixes best, which is across its outline."""
        return np.sqrt(np.linalg.eigvalsh(self.covariance)[:, 0])

    @cached_property
    def _matched_sd(self) -> float:
        is_matched = self.source >= 0
        return float(np.median(self.least_sd[is_matched])) if is_matched.any() else 0

    @cached_property
    def whitener(self) -> np.ndarray:
        """The matrix for each point that converts a residual to units of the point's standard deviation."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    @cached_property
    def weight(self) -> np.ndarray:
        """The weight of each point. Points on the same map feature share its error, so each gets less weight."""
        _, source, count = np.unique(self.source, return_inverse=True, return_counts=True)
        return (1 + (count[source] - 1) / _PIECES_PER_OBSERVATION) ** -0.5

    @cached_property
    def spatial_fold(self) -> np.ndarray:
        """The fold of each point for spatial block cross-validation. Each fold is a compact neighbourhood."""
        return neighbourhoods(self.nominal, _FOLDS)

    @cached_property
    def source_fold(self) -> np.ndarray:
        """The fold of each point for a cross-validation that keeps all points of a map feature in the same fold.

        A feature that has a large fraction of all points is split by neighbourhood instead.
        """
        return np.where(self.source_group < 0, self.source_group, self.source_group % _FOLDS)

    @cached_property
    def source_group(self) -> np.ndarray:
        """A number for each map feature, the largest first. The parts of a dominant feature have negative numbers."""
        _, source, count = np.unique(self.source, return_inverse=True, return_counts=True)
        rank = np.argsort(np.argsort(-count, kind="stable"))
        return np.where(count[source] > _DOMINANT * len(self), -1 - self.spatial_fold, rank[source])

    def nominal_box(self, frame: Window) -> Bounds:
        """Return the bounding box of the nominal positions that the image actually covers.

        The box is estimated by an affine fit from the found positions to the nominal positions.
        """
        terms = np.column_stack([self.found, np.ones(len(self))])
        back = np.linalg.lstsq(terms, -self.moves, rcond=None)[0]
        corners = np.array([(0, 0), (frame.width, 0), (0, frame.height), (frame.width, frame.height)], float)
        mapped = corners + corners @ back[:2] + back[2]
        return (*mapped.min(axis=0).tolist(), *mapped.max(axis=0).tolist())

    def whitened(self, vectors: np.ndarray) -> np.ndarray:
        """Convert one vector per point (n, 2) to units of that point's standard deviation."""
        return np.einsum("nij,nj->ni", self.whitener, vectors)

    def distance(self, residual: np.ndarray) -> np.ndarray:
        """Return the Mahalanobis distance of each point's residual."""
        return lengths(self.whitened(residual))

    def robust_scale(self, distance: np.ndarray) -> float:
        """Return the actual scatter of the points, as a multiple of their stated standard deviations.

        The estimate is the weighted median of the Mahalanobis distances, corrected for small numbers of points.
        """
        middle = min(0.5 + _EXACT_POINTS / 2 / len(self), 1)
        return max(weighted_quantile(distance, self.weight, middle), LEAST_SCALE, _FEW_POINTS_SCALE / len(self))


def neighbourhoods(places: np.ndarray, count: int) -> np.ndarray:
    """Group positions into at most `count` compact clusters, and return each position's cluster number from 0.

    The method is k-means, started from points that lie far apart.
    """
    some = places[:: len(places) // _CLUSTER_SAMPLES + 1]
    centres = some[farthest_points(some, count)]
    for _ in range(_CLUSTER_ROUNDS):
        nearest = renumbered(cdist(some, centres).argmin(axis=1))
        centres = group_sums(nearest, some) / np.bincount(nearest)[:, None]
    return renumbered(cdist(places, centres).argmin(axis=1))
