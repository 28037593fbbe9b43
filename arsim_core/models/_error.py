"""The error of a fit, estimated without knowing the truth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arsim_core.base import Window, total_variance
from arsim_core.models._adjustment import Adjustment
from arsim_core.models._catalogue import POINTS_FOR_A_SPLINE, smooth_spline
from arsim_core.models._parallax import relief_displacement

CE90_PER_RMS = 1.5175
"""√ln 10: the radius that holds nine errors in ten over their radial RMS, for a circular normal error."""

_UNMEASURED = 0.02  # a direction with a smaller share of a neighbourhood's information, as along a road, is not counted


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """The mean square error of a fit at any place, in square pixels."""

    fit: Adjustment
    start: Adjustment  # that which it was chosen from, whose outliers do not depend on its model
    frame: Window
    places: np.ndarray  # the nominal positions that matter

    def variance_at(self, nominal: np.ndarray) -> np.ndarray:
        """NaN if the model needs every point, so that none is left to test it."""
        if np.count_nonzero(self.fit.weight) <= self.fit.model.least_points:
            return np.full(len(nominal), np.nan)
        for_want_of_heights = total_variance(self.fit.warp.parallax_covariance(nominal))
        return self._propagated(nominal) + self._unexplained + for_want_of_heights

    @property
    def unseen_relief(self) -> float:
        """For a fit that knows no heights: what small hills add, which even a spline leaves. In pixels."""
        return relief_displacement(self._remainder or self.fit)

    def _propagated(self, nominal: np.ndarray) -> np.ndarray:
        """A stiff model is certain even far from its points. A spline through its residuals is not."""
        own = total_variance(self.fit.covariance_at(nominal))
        if self._remainder is None:
            return own
        placed = self.fit.warp(nominal)
        left = ((self._remainder.warp(placed) - placed) ** 2).sum(axis=1)
        return left + np.maximum(own, total_variance(self._remainder.covariance_at(placed)))

    @cached_property
    def _remainder(self) -> Adjustment | None:
        observations = self.fit.observations
        if self.fit.model.has_prior.any() or len(observations) < POINTS_FOR_A_SPLINE:
            return None
        left = replace(observations, nominal=observations.found - self.fit.residual, relief=None)
        return Adjustment.of(smooth_spline(self.frame)(left), observations.distance(self.start.residual))

    @cached_property
    def _unexplained(self) -> float:
        """What cross-validation finds beyond that."""
        return max(_cross_validated_error(self.fit) ** 2 - float(self._propagated(self.places).mean()), 0)


def rms_uncertainty(fit: Adjustment, places: np.ndarray) -> float:
    """How well the observations fix these nominal places, by error propagation, in pixels."""
    return float(np.sqrt(total_variance(fit.covariance_at(places)).mean()))


def _cross_validated_error(fit: Adjustment) -> float:
    """How far a neighbourhood as a whole lies from where the others put it. The noise of single points averages out."""
    fold = fit.observations.spatial_fold
    information = np.linalg.inv(fit.observations.covariance) * fit.weight[:, None, None]
    weighted_residual = np.einsum("nij,nj->ni", information, fit.held_out)
    squares, weights = [], []
    for number in np.unique(fold[fit.weight > 0]):
        total = information[fold == number].sum(axis=0)
        damped = total + _UNMEASURED * np.trace(total) * np.eye(2)
        offset = np.linalg.solve(damped, weighted_residual[fold == number].sum(axis=0))
        squares.append(offset @ offset)
        weights.append(np.sqrt(np.trace(total)))
    return float(np.sqrt(np.average(squares, weights=weights)))
