"""A fit to whole likelihood surfaces instead of their peaks, by expectation propagation (Minka, 2001).

A faint point has many peaks, and a fit that has picked a wrong one is then certain of it. Here each point is judged
where all the *others* put it, and adds only as much as its surface tells there: nothing, where its peaks tie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON
from arsim_core.models._adjustment import Adjustment, propagated_covariance
from arsim_core.models._model import inverse
from arsim_core.models._warp import Warp

_ROUNDS, _DAMPING = 24, 0.3  # all points move at once, so each goes only a part of its way in a round
_START = 2  # the information with which all points together hold the fit at first: that of one clear peak
_LEAST_VARIANCE = 0.02  # the share of a distribution that one point must leave, since its surface has whole steps
_LEAST_MASS = 1e-3  # likewise, of its probability
_NEGLIGIBLE = -80  # the exponent below which a float32 loses its precision, and the CPU its speed


class Likelihoods(NamedTuple):
    """For each point, how many times likelier the image is if it lies at an offset than if it lies beyond them all."""

    nominal: np.ndarray  # (n, 2)
    blur: np.ndarray  # (n, 2, 2): the covariance of a point about a true fit, in steps
    offsets: np.ndarray  # (k, 2): a grid of whole steps, about where the fit puts the point
    step: float  # in pixels
    ratio: np.ndarray  # (n, k)


def propagated(fit: Adjustment, points: Likelihoods) -> Warp:
    """The posterior mean. The fit gives the model, its priors and the start, but its observations do not count."""
    model = fit.model
    design = model.design_at(points.nominal, fit.warp(points.nominal)) / points.step
    rows, prior = design.reshape(-1, design.shape[2]), model.prior_information + model.has_prior / fit.prior_sd**2
    # Each point stands in as a normal distribution (its site), by its information matrix and vector.
    matrices = np.tile(np.eye(2) * _START / len(design), (len(design), 1, 1))
    vectors = np.zeros((len(design), 2, 1))
    for _ in range(_ROUNDS):
        covariance = inverse(rows.T @ (matrices @ design).reshape(rows.shape), prior)
        change = covariance @ (rows.T @ vectors.ravel() - prior * fit.parameters)
        by_all = _inverted(propagated_covariance(design, covariance))
        by_others = _inverted(by_all - matrices)  # the cavity
        matrix, vector = _sites(points, by_others @ (by_all @ (design @ change)[..., None] - vectors), by_others)
        matrices += _DAMPING * (matrix - matrices)
        vectors += _DAMPING * (vector - vectors)
    return model.warp(fit.parameters + change)


def _sites(points: Likelihoods, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those that change the means (n, 2, 1) and covariances of these distributions as the points' surfaces would."""
    whitener = np.linalg.inv(np.linalg.cholesky(covariance + points.blur))
    # In homogeneous coordinates, both a distance and the moments are products with the offsets' outer products.
    offsets = np.column_stack([points.offsets, np.ones(len(points.offsets))])
    products = (offsets[:, :, None] * offsets[:, None]).reshape(-1, 9)
    to_apart = np.concatenate([whitener, -whitener @ mean], axis=2)
    exponent = (_transposed(to_apart) @ to_apart / -2).reshape(-1, 9) @ products.T
    density = np.exp(exponent.clip(_NEGLIGIBLE), dtype=np.float32)
    sums = ((density * (points.ratio - 1)) @ products).reshape(-1, 3, 3)  # the excess is 0 beyond the offsets
    sums *= np.linalg.det(whitener)[:, None, None] / (2 * np.pi)
    mass = np.maximum(1 + sums[:, 2:, 2:], _LEAST_MASS)
    pull, moments = to_apart @ sums[:, :, 2:] / mass, to_apart @ sums @ _transposed(to_apart) / mass
    variances, axes = np.linalg.eigh(np.eye(2) / mass + moments - pull * _transposed(pull))
    # A point that would widen its distribution is held to leave it alone, which keeps the fit's covariance positive.
    axes = _transposed(whitener) @ axes
    curvature = (axes * (1 - variances.clip(_LEAST_VARIANCE, 1))[:, None]) @ _transposed(axes)
    matrix, slope = np.linalg.solve(np.eye(2) - curvature @ covariance, curvature), _transposed(whitener) @ pull
    return matrix, matrix @ (mean + covariance @ slope) + slope


def _inverted(matrices: np.ndarray) -> np.ndarray:
    """Positive definite, even where the points leave a direction open."""
    values, axes = np.linalg.eigh(matrices)
    return (axes / values.clip(EPSILON, 1 / EPSILON)[:, None]) @ _transposed(axes)


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.transpose(0, 2, 1)
