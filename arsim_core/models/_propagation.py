"""A fit to whole likelihood surfaces instead of their peaks, by expectation propagation (Minka, 2001).

The surface of a faint point has many peaks, and a fit that has chosen a wrong peak becomes certain of it. Here each
point's surface is evaluated around the position that all *other* points predict. The point adds only the information
that its surface has there, which is none if several peaks are equally good.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON
from arsim_core.models._adjustment import Adjustment, propagated_covariance
from arsim_core.models._model import inverse
from arsim_core.models._warp import Warp

_ROUNDS, _DAMPING = 24, 0.3  # all points are updated at once, so each iteration applies only a fraction of the update
_START = 2  # the total initial information of all points, in 1 / steps²: about that of one clear peak
# One point may reduce a variance to no less than this fraction, because its surface is sampled only at whole steps.
_LEAST_VARIANCE = 0.02
_LEAST_MASS = 1e-3  # lower limit of a distribution's total probability after one update, also because of the steps
_NEGLIGIBLE = -80  # lower limit of exponents; below it, float32 values become denormal, imprecise and slow


class Likelihoods(NamedTuple):
    """A likelihood surface for each control point, on a grid of offsets around the point's fitted position.

    Each value is a ratio: the likelihood of the image if the point lies at that offset, divided by its likelihood if
    the point lies outside the grid.
    """

    nominal: np.ndarray  # (n, 2)
    blur: np.ndarray  # (n, 2, 2): the covariance of each point's position around the true transform, in grid steps
    offsets: np.ndarray  # (k, 2): the grid, in whole steps from the fitted position
    step: float  # the grid spacing, in pixels
    ratio: np.ndarray  # (n, k): the likelihood ratio of each point at each offset


def propagated(fit: Adjustment, points: Likelihoods) -> Warp:
    """Fit a model to the points' likelihood surfaces, and return the posterior mean of the transform.

    `fit` provides the model, its priors and the starting values. Its observations are not used as data.
    """
    model = fit.model
    design = model.design_at(points.nominal, fit.warp(points.nominal)) / points.step
    rows, prior = design.reshape(-1, design.shape[2]), model.prior_information + model.has_prior / fit.prior_sd**2
    # Each point is approximated by a normal distribution (its site), stored as an information matrix and vector.
    matrices = np.tile(np.eye(2) * _START / len(design), (len(design), 1, 1))
    vectors = np.zeros((len(design), 2, 1))
    for _ in range(_ROUNDS):
        covariance = inverse(rows.T @ (matrices @ design).reshape(rows.shape), prior)
        change = covariance @ (rows.T @ vectors.ravel() - prior * fit.parameters)
        by_all = _inverted(propagated_covariance(design, covariance))
        by_others = _inverted(by_all - matrices)  # the covariance of the cavity distribution
        matrix, vector = _sites(points, by_others @ (by_all @ (design @ change)[..., None] - vectors), by_others)
        matrices += _DAMPING * (matrix - matrices)
        vectors += _DAMPING * (vector - vectors)
    return model.warp(fit.parameters + change)


def _sites(points: Likelihoods, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the information matrix and vector of the normal distribution that approximates each point's surface.

    `mean` (n, 2, 1) and `covariance` describe the position that the other points predict. The approximation changes
    these two moments in the same way as the point's likelihood surface would.
    """
    whitener = np.linalg.inv(np.linalg.cholesky(covariance + points.blur))
    # In homogeneous coordinates, both the squared distances and the moments are linear in the offsets' outer products.
    offsets = np.column_stack([points.offsets, np.ones(len(points.offsets))])
    products = (offsets[:, :, None] * offsets[:, None]).reshape(-1, 9)
    to_apart = np.concatenate([whitener, -whitener @ mean], axis=2)
    exponent = (_transposed(to_apart) @ to_apart / -2).reshape(-1, 9) @ products.T
    density = np.exp(exponent.clip(_NEGLIGIBLE), dtype=np.float32)
    sums = ((density * (points.ratio - 1)) @ products).reshape(-1, 3, 3)  # ratio - 1 is 0 outside the grid
    sums *= np.linalg.det(whitener)[:, None, None] / (2 * np.pi)
    mass = np.maximum(1 + sums[:, 2:, 2:], _LEAST_MASS)
    pull, moments = to_apart @ sums[:, :, 2:] / mass, to_apart @ sums @ _transposed(to_apart) / mass
    variances, axes = np.linalg.eigh(np.eye(2) / mass + moments - pull * _transposed(pull))
    # A point is not allowed to increase a variance. This keeps the covariance of the fit positive definite.
    axes = _transposed(whitener) @ axes
    curvature = (axes * (1 - variances.clip(_LEAST_VARIANCE, 1))[:, None]) @ _transposed(axes)
    matrix, slope = np.linalg.solve(np.eye(2) - curvature @ covariance, curvature), _transposed(whitener) @ pull
    return matrix, matrix @ (mean + covariance @ slope) + slope


def _inverted(matrices: np.ndarray) -> np.ndarray:
    """Invert symmetric matrices so that the results are positive definite, even if a direction is undetermined."""
    values, axes = np.linalg.eigh(matrices)
    return (axes / values.clip(EPSILON, 1 / EPSILON)[:, None]) @ _transposed(axes)


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.transpose(0, 2, 1)
