"""Normal priors on a deformation: their independent modes, and the marginal likelihood of the observations."""

from __future__ import annotations

import numpy as np

from arsim_core.base import TINY

_LEAST_EIGENVALUE = 1e-5  # fraction of the largest eigenvalue below which a mode is only rounding noise


def modes_of(covariance: np.ndarray) -> np.ndarray:
    """Return a square root of a covariance matrix: its scaled eigenvectors as columns, without the negligible ones."""
    eigenvalues, modes = np.linalg.eigh(covariance)
    kept = eigenvalues > max(_LEAST_EIGENVALUE * eigenvalues[-1], TINY)
    return modes[:, kept] * np.sqrt(eigenvalues[kept])


def dual_modes(modes: np.ndarray) -> np.ndarray:
    """Return the transposed pseudo-inverse of a matrix of orthogonal modes, such as `modes_of` returns."""
    return modes / (modes**2).sum(axis=0)


def log_evidence(information: np.ndarray, squares: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the log marginal likelihood (..., variance) of each prior variance, from diagonal normal equations.

    `information` (..., mode) is the diagonal of the normal matrix, and `squares` is the squared right-hand side.
    """
    ratio = information[..., None, :] * variances[:, None]
    return (squares[..., None, :] * variances[:, None] / (1 + ratio) - np.log1p(ratio)).sum(axis=-1) / 2
