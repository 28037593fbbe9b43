"""Detection of relief displacement in the residuals of a fit.

Relief displaces points along one direction, or in a frame photograph radially from the nadir. This module calls the
displacement vector the lean.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from arsim_core.base import EPSILON, robust_sd
from arsim_core.models._adjustment import Adjustment
from arsim_core.models._linear import Projective

# The range of the number of residuals that are tested. Fewer may share a direction by chance, and more add no
# information.
_LEAST_POINTS, _MOST_POINTS = 10, 500
_ENOUGH_TO_MEASURE = 20  # points needed to measure relief; with fewer, one typing error looks like a hill
_FREEDOM = 4  # degrees of freedom of Student's t distribution, whose long tails limit the effect of blunders
_LEAST_NOISE = 0.05  # minimum noise, as a fraction of the points' variance, which keeps the likelihood finite
# The log-likelihood ratios at which relief is likely, and at which it is certain. Neighbouring points have correlated
# errors, so one flat image in ten reaches the first limit.
_LIKELY, _SURE = np.log(1e3), np.log(1e5)
_NOTABLE_PX = 0.3  # px: a smaller displacement does not justify an elevation model
_ONE_WAY = 5  # a smooth deformation counts as relief if its directional part is this many times its isotropic part
_DIFFERENCE = 1e-8  # the step for finite differences: the square root of a float's precision


class _Spread(NamedTuple):
    """The scatter of residuals in excess of the points' own noise, as standard deviations in pixels."""

    along_lean: float  # in the direction of relief displacement; 0 unless the likelihood-ratio test is significant
    every_way: float  # the isotropic part


def looks_like_relief(fit: Adjustment, *, surely: bool = False) -> bool:
    """Return True if a fit that uses no heights shows signs of relief displacement.

    Small hills remain in the residuals, and large hills may be absorbed by the fit's deformation, so both are tested.
    `surely` demands stronger evidence.
    """
    if len(fit.observations) < _LEAST_POINTS:
        return False
    decisive, notable = _SURE if surely else _LIKELY, _NOTABLE_PX * fit.observations.unit
    unfitted = _spread(fit, fit.residual, decisive)
    if unfitted.along_lean > max(unfitted.every_way, notable):
        return True
    if fit.warp.is_parametric:
        return False
    smooth = _spread(fit, fit.refitted(Projective).residual, decisive)
    return smooth.along_lean > _ONE_WAY * max(smooth.every_way, notable)


def relief_displacement(fit: Adjustment) -> float:
    """Return the RMS displacement by small hills in the residuals of a fit that uses no heights, in pixels.

    The fit averages this displacement out over its points.
    """
    return _spread(fit, fit.residual, _LIKELY).along_lean if len(fit.observations) >= _ENOUGH_TO_MEASURE else 0.0


def _spread(fit: Adjustment, residual: np.ndarray, decisive: float) -> _Spread:
    """Estimate the directional and the isotropic scatter of residuals, by maximum likelihood.

    The direction is the sum of a constant vector and a radial vector that grows with the distance from the centre.
    `decisive` is the log-likelihood ratio that the directional part must reach.
    """
    some = slice(None, None, len(residual) // _MOST_POINTS + 1)
    size = robust_sd(residual.ravel()) + EPSILON  # this unit keeps the parameters close to 1
    residual, noise = residual[some] / size, fit.observations.covariance[some] * (fit.scale / size) ** 2
    outward = fit.model.normalised(fit.observations.nominal[some])
    (x, y), (noise_xx, noise_xy, _, noise_yy) = residual.T, noise.reshape(-1, 4).T

    def lean(parameters: np.ndarray) -> np.ndarray:
        return parameters[:, 2:4, None] + parameters[:, 4:, None] * outward.T

    def costs(parameters: np.ndarray) -> np.ndarray:
        """Return the negative log-likelihood for each row of parameters. Missing columns are taken as 0."""
        parameters = np.hstack([parameters, np.zeros((len(parameters), 5 - parameters.shape[1]))])
        share, every_way = parameters[:, :1] ** 2 + _LEAST_NOISE, parameters[:, 1:2] ** 2
        u, v = lean(parameters).swapaxes(0, 1)
        xx, yy = share * noise_xx + every_way + u * u, share * noise_yy + every_way + v * v
        xy = share * noise_xy + u * v
        area = xx * yy - xy * xy
        squares = (yy * x * x - 2 * xy * x * y + xx * y * y) / area
        return (np.log(area) + (_FREEDOM + 2) * np.log1p(squares / _FREEDOM)).sum(axis=1) / 2

    starts = np.array([(0.5, 0.5, 1, 0.1, 0.1), (0.5, 0.5, 0.1, 1, 0.1), (0.5, 0.5, 0.1, 0.1, 1)])
    without, best = _least(costs, np.full(2, 0.5)), _least(costs, starts[costs(starts).argmin()])
    along_lean = np.sqrt((lean(best.x[None]) ** 2).sum(axis=1).mean()) if without.fun - best.fun > decisive else 0
    return _Spread(float(size * along_lean), float(size * abs(best.x[1])))


def _least(costs: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> OptimizeResult:
    """Minimise a cost function, computing its value and its finite-difference gradient in one vectorised call."""
    steps = _DIFFERENCE * np.eye(len(start) + 1, len(start), -1)

    def with_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        values = costs(parameters + steps)
        return values[0], (values[1:] - values[0]) / _DIFFERENCE

    return minimize(with_gradient, start, jac=True, method="L-BFGS-B")
