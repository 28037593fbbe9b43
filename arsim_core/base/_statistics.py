"""Robust statistics, and the two guards against a division by zero."""

from __future__ import annotations

import numpy as np

EPSILON = 1e-9
"""Negligible beside a quantity of order 1, such as a length in pixels or a count."""

TINY = 1e-30
"""Negligible beside grey values of any scale, and still above 0 as a float32."""

_MAD_TO_SD = 1.48  # the standard deviation of a normal distribution over its median absolute deviation


def robust_sd(deviations: np.ndarray) -> float:
    """The standard deviation about 0, from the median absolute deviation (MAD)."""
    return _MAD_TO_SD * float(np.median(np.abs(deviations)))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """The least of the values at or below which `share` of the weight lies."""
    order = np.argsort(values)
    passed = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(passed, passed[-1] * share * (1 - EPSILON))])


def total_variance(covariances: np.ndarray) -> np.ndarray:
    """The mean square distance that each covariance (n, 2, 2) stands for: its trace."""
    return np.trace(covariances, axis1=1, axis2=2)


def mahalanobis(vectors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """The length of each vector (n, 2) in standard deviations of its covariance (n, 2, 2)."""
    (x, y), (xx, xy, _, yy) = vectors.T, covariances.reshape(-1, 4).T
    squares = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
    return np.sqrt(squares.clip(0))
