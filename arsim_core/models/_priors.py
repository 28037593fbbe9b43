"""Normal priors on a deformation: their independent modes, and how likely each makes the observations."""

from __future__ import annotations

import numpy as np

from arsim_core.base import TINY

_LEAST_EIGENVALUE = 1e-5  # of the largest: a mode below it is rounding noise


def modes_of(covariance: np.ndarray) -> np.ndarray:
    """Its square root, without the negligible columns."""
    eigenvalues, modes = np.linalg.eigh(covariance)
    kept = eigenvalues > max(_LEAST_EIGENVALUE * eigenvalues[-1], TINY)
    return modes[:, kept] * np.sqrt(eigenvalues[kept])


def dual_modes(modes: np.ndarray) -> np.ndarray:
    """The transposed pseudo-inverse of those."""
    return modes / (modes**2).sum(axis=0)


def log_evidence(information: np.ndarray, squares: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The marginal likelihood (..., variance) of each prior variance, from diagonal normal equations.

    `information` (..., mode) is their diagonal, and `squares` their squared vector.
    """
    ratio = information[..., None, :] * variances[:, None]
    return (squares[..., None, :] * variances[:, None] / (1 + ratio) - np.log1p(ratio)).sum(axis=-1) / 2
