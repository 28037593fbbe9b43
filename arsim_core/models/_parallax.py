"""Residuals that look like relief, which displaces places along one direction, or away from a frame's nadir."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from arsim_core.base import EPSILON, lengths, mahalanobis, robust_sd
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

    def lean(parameters: np.ndarray) -> np.ndarray:
        return parameters[2:4] + parameters[4] * outward

    def cost(parameters: np.ndarray) -> float:
        share, every_way, along = parameters[0] ** 2 + _LEAST_NOISE, parameters[1] ** 2, lean(parameters)
        total = share * noise + every_way * np.eye(2) + along[:, :, None] * along[:, None]
        area = total[:, 0, 0] * total[:, 1, 1] - total[:, 0, 1] ** 2
        return float((np.log(area) + (_FREEDOM + 2) * np.log1p(mahalanobis(residual, total) ** 2 / _FREEDOM)).sum() / 2)

    without = minimize(lambda first: cost(np.pad(first, (0, 3))), np.full(2, 0.5), method="L-BFGS-B")
    starts = np.array([(0.5, 0.5, 1, 0.1, 0.1), (0.5, 0.5, 0.1, 1, 0.1), (0.5, 0.5, 0.1, 0.1, 1)])
    best = minimize(cost, min(starts, key=cost), method="L-BFGS-B")
    along_lean = np.sqrt((lengths(lean(best.x)) ** 2).mean()) if without.fun - best.fun > decisive else 0
    return _Spread(float(size * along_lean), float(size * abs(best.x[1])))
