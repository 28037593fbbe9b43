"""The error of a fit, estimated without ground truth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arsim_core.base import Window, total_variance
from arsim_core.models._adjustment import Adjustment
from arsim_core.models._catalogue import POINTS_FOR_A_SPLINE, smooth_spline
from arsim_core.models._parallax import relief_displacement
from arsim_core.models._spline import Bend

CE90_PER_RMS = 1.5175
"""The ratio of CE90, the radius that contains 90 % of errors, to the radial RMS: √ln 10 for circular normal errors."""

# A direction is ignored if it has less than this fraction of a neighbourhood's information, as the direction along a
# straight road does.
_UNMEASURED = 0.02


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """An estimate of the mean squared error of a fit at any position, in square pixels."""

    fit: Adjustment
    start: Adjustment  # the fit from which model selection started; its outliers do not depend on the chosen model
    frame: Window
    places: np.ndarray  # the nominal positions at which accuracy matters

    def variance_at(self, nominal: np.ndarray) -> np.ndarray:
        """Return the estimated mean squared error at each nominal position, in square pixels.

        The result is NaN if the model needs all the points, so that no point is left to check it.
        """
        if np.count_nonzero(self.fit.weight) <= self.fit.model.least_points:
            return np.full(len(nominal), np.nan)
        for_want_of_heights = total_variance(self.fit.warp.parallax_covariance(nominal))
        return self._propagated(nominal) + self._unexplained + for_want_of_heights

    @property
    def unseen_relief(self) -> float:
        """The RMS displacement by small hills, in pixels, that remains in a fit without heights, even with a spline."""
        return relief_displacement(self._remainder or self.fit)

    def _propagated(self, nominal: np.ndarray) -> np.ndarray:
        """Return the error variance at nominal positions that follows from the uncertainty and the misfit of the model.

        A model with few parameters appears certain even far from its points. So a spline is fitted to its residuals,
        and the deformation and uncertainty of that spline are included.
        """
        own = total_variance(self.fit.covariance_at(nominal))
        if isinstance(self.fit.model, Bend):  # it was chosen as the simpler of two equals, so the other is as likely
            apart = ((self.start.warp(nominal) - self.fit.warp(nominal)) ** 2).sum(axis=1)
            return np.maximum(own, total_variance(self.start.covariance_at(nominal))) + apart / 2
        if self._remainder is None:
            return own
        mapped = self.fit.warp(nominal)
        left = ((self._remainder.warp(mapped) - mapped) ** 2).sum(axis=1)
        return left + np.maximum(own, total_variance(self._remainder.cautious.covariance_at(mapped)))

    @cached_property
    def _remainder(self) -> Adjustment | None:
        """A spline fitted to the fit's residuals; None if the model is itself a spline or has too few points."""
        observations = self.fit.observations
        if self.fit.model.has_prior.any() or len(observations) < POINTS_FOR_A_SPLINE:
            return None
        left = replace(observations, nominal=observations.found - self.fit.residual, relief=None)
        return Adjustment.of(smooth_spline(self.frame)(left), observations.distance(self.start.residual))

    @cached_property
    def _unexplained(self) -> float:
        """The error variance that cross-validation finds in addition to the propagated variance."""
        return max(_cross_validated_error(self.fit) ** 2 - float(self._propagated(self.places).mean()), 0)


def rms_uncertainty(fit: Adjustment, places: np.ndarray) -> float:
    """Return the RMS uncertainty of a fit at these nominal positions, in pixels, by error propagation."""
    return float(np.sqrt(total_variance(fit.covariance_at(places)).mean()))


def _cross_validated_error(fit: Adjustment) -> float:
    """Return the RMS offset of whole neighbourhoods of points from a fit to all other points, in pixels.

    The noise of single points averages out within a neighbourhood.
    """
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
