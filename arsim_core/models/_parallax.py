"""Residuals that look like relief: it displaces places along one direction, or away from the middle of a frame."""

from __future__ import annotations

import numpy as np

from arsim_core.base import EPSILON, Window, lengths, mahalanobis

_DIRECTIONS = np.radians(np.arange(0, 180, 10))
_SPREADS = np.geomspace(0.1, 100, 19)  # px: the sizes of displacement that are tried, six to a decade
_FREEDOM = 4  # of Student's distribution, with which a few blunders decide nothing
_DECISIVE = np.log(1000)  # how much likelier one direction must be than all
_MOST_POINTS = 500  # enough to tell


def parallax_sd(found: np.ndarray, residual: np.ndarray, covariance: np.ndarray, frame: Window) -> float:
    """How far heights seem to have displaced these points, in pixels. 0 if their residuals lie every way alike."""
    some = slice(None, None, len(found) // _MOST_POINTS + 1)
    found, residual, covariance = found[some], residual[some], covariance[some]

    def likeliest(shape: np.ndarray) -> tuple[float, float]:
        """The log-likelihood and the spread, if displacements with a covariance of this shape add to the noise."""
        total = (covariance + np.multiply.outer(_SPREADS**2, np.broadcast_to(shape, covariance.shape))).reshape(
            -1, 2, 2
        )
        squares = mahalanobis(np.tile(residual, (len(_SPREADS), 1)), total) ** 2
        costs = np.log(total[:, 0, 0] * total[:, 1, 1] - total[:, 0, 1] ** 2) + (_FREEDOM + 2) * np.log1p(
            squares / _FREEDOM
        )
        cost = costs.reshape(len(_SPREADS), -1).sum(axis=1) / 2
        return -float(cost.min()), float(_SPREADS[cost.argmin()])

    outward = found - np.array([frame.width, frame.height]) / 2
    outward /= np.sqrt((lengths(outward) ** 2).mean()) + EPSILON
    leans = [outward, *np.column_stack([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])]
    likelihood, spread = max(likeliest(lean[..., :, None] * lean[..., None, :]) for lean in leans)
    return spread if likelihood > likeliest(np.eye(2))[0] + _DECISIVE else 0.0
