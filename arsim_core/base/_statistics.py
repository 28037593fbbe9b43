"""Robust statistics, and two small constants that prevent division by zero."""

from __future__ import annotations

import numpy as np

EPSILON = 1e-9
"""A number that is negligible next to a quantity of order 1, such as a length in pixels or a count."""

TINY = 1e-30
"""A number that is negligible next to grey values of any scale, but is still above 0 as a float32."""

_MAD_TO_SD = 1.48  # the standard deviation of a normal distribution, divided by its median absolute deviation


def robust_sd(deviations: np.ndarray) -> float:
    """Estimate the standard deviation around 0 from the median absolute deviation (MAD)."""
    return _MAD_TO_SD * float(np.median(np.abs(deviations)))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """Return the weighted quantile: the smallest value at or below which `share` of the total weight lies."""
    order = np.argsort(values)
    passed = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(passed, passed[-1] * share * (1 - EPSILON))])


def total_variance(covariances: np.ndarray) -> np.ndarray:
    """Return the trace of each covariance matrix (n, 2, 2), which is the mean squared error of the position."""
    return np.trace(covariances, axis1=1, axis2=2)


def mahalanobis(vectors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return the Mahalanobis length of each vector (n, 2): its length in standard deviations.

    `covariances` has the shape (n, 2, 2), with one matrix for each vector.
    """
    (x, y), (xx, xy, _, yy) = vectors.T, covariances.reshape(-1, 4).T
    squares = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
    return np.sqrt(squares.clip(0))
