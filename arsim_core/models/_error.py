"""The error of a fit, estimated without knowing the truth."""

from __future__ import annotations

import numpy as np

from arsim_core.base import total_variance
from arsim_core.models._adjustment import Adjustment

CE90_PER_RMS = 1.5175
"""√ln 10: the radius that holds nine errors in ten over their radial RMS, for a circular normal error."""

_UNMEASURED = 0.02  # a direction with a smaller share of a neighbourhood's information, as along a road, is not counted


def estimated_error(fit: Adjustment, places: np.ndarray) -> float:
    """The RMS error in pixels: by cross-validation, or the fit's own uncertainty at `places` if that is larger.

    NaN if the model needs every point, so that none is left to test it.
    """
    if np.count_nonzero(fit.weight) <= fit.model.least_points:
        return np.nan
    for_want_of_heights = np.sqrt(total_variance(fit.warp.parallax_covariance(places)).mean())
    return float(np.hypot(max(_cross_validated_error(fit), rms_uncertainty(fit, places)), for_want_of_heights))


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
