"""Residuals that look like relief, which displaces places along one direction, or away from a frame's nadir."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from arsim_core.base import EPSILON, robust_sd
from arsim_core.models._adjustment import Adjustment
from arsim_core.models._linear import Projective

_LEAST_POINTS, _MOST_POINTS = 10, 500  # fewer residuals may lie one way by chance, and more tell no more
_ENOUGH_TO_MEASURE = 20  # among fewer, one typing error passes for a hill
_FREEDOM = 4  # of Student's distribution, with which a few blunders decide nothing
_LEAST_NOISE = 0.05  # of the points' variance: it keeps the likelihood finite
# How much likelier the residuals must be with a lean. Neighbours err alike, so one flat image in ten reaches the first.
_LIKELY, _SURE = np.log(1e3), np.log(1e5)
_NOTABLE_PX = 0.3  # a smaller displacement is not worth an elevation model
_ONE_WAY = 5  # times the rest: how far a smooth warp must go one way to be taken for hills
_DIFFERENCE = 1e-8  # the step of a finite difference: the root of a float's precision


class _Spread(NamedTuple):
    """What residuals have beyond the points' own noise, as standard deviations in pixels."""

    along_lean: float  # 0 unless the likelihood ratio proves it
    every_way: float


def looks_like_relief(fit: Adjustment, *, surely: bool = False) -> bool:
    """For a fit that knows no heights. Small hills stay in its residuals, and large ones may be in its deformation."""
    if len(fit.observations) < _LEAST_POINTS:
        return False
    decisive = _SURE if surely else _LIKELY
    rough = _spread(fit, fit.residual, decisive)
    if rough.along_lean > max(rough.every_way, _NOTABLE_PX):
        return True
    if fit.warp.is_rigid:
        return False
    smooth = _spread(fit, fit.refitted(Projective).residual, decisive)
    return smooth.along_lean > _ONE_WAY * max(smooth.every_way, _NOTABLE_PX)


def relief_displacement(fit: Adjustment) -> float:
    """The RMS of what small hills leave in the residuals of such a fit, in pixels. Its points average that out."""
    return _spread(fit, fit.residual, _LIKELY).along_lean if len(fit.observations) >= _ENOUGH_TO_MEASURE else 0.0


def _spread(fit: Adjustment, residual: np.ndarray, decisive: float) -> _Spread:
    """By maximum likelihood. The lean is a constant one, and one that grows outward."""
    some = slice(None, None, len(residual) // _MOST_POINTS + 1)
    size = robust_sd(residual.ravel()) + EPSILON  # the unit in which the parameters are near 1
    residual, noise = residual[some] / size, fit.observations.covariance[some] * (fit.scale / size) ** 2
    outward = fit.model.normalised(fit.observations.nominal[some])
    (x, y), (noise_xx, noise_xy, _, noise_yy) = residual.T, noise.reshape(-1, 4).T

    def lean(parameters: np.ndarray) -> np.ndarray:
        return parameters[:, 2:4, None] + parameters[:, 4:, None] * outward.T

    def costs(parameters: np.ndarray) -> np.ndarray:
        """For each row. Those that are left out are 0."""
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
    """One call of `costs` gives both the value and its finite differences."""
    steps = _DIFFERENCE * np.eye(len(start) + 1, len(start), -1)

    def with_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        values = costs(parameters + steps)
        return values[0], (values[1:] - values[0]) / _DIFFERENCE

    return minimize(with_gradient, start, jac=True, method="L-BFGS-B")
