"""The robust least-squares adjustment of one model, and its residuals under cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arsim_core.base import lengths, mahalanobis
from arsim_core.models._model import Model, ModelFactory, inverse
from arsim_core.models._observations import LEAST_SCALE, Observations
from arsim_core.models._priors import log_evidence
from arsim_core.models._warp import Warp

_ROUNDS = 6  # of reweighting, from a start that is already near
_OUTLIER = 4.0  # in robust scales: Tukey's limit, beyond which a point has no weight
_FEW_POINTS = 4  # over their number, the share by which that limit grows, since their scale is poorly known
_PRIOR_SDS = np.geomspace(0.02, 200, 81)  # px: the sizes of deformation that are tried, 20 to a decade

_TRIALS = 400  # with half the points wrong, the odds that none of so many sets of four is clean are below 1e-11
_MANY_POINTS = 20  # then each set gets one more than it needs, since many points fix one direction only
_LEAST_SPARE = 4  # points beyond a set, without which there is no majority to judge it


@dataclass(frozen=True, eq=False)
class Adjustment:
    """One model, fitted."""

    model: Model
    parameters: np.ndarray
    covariance: np.ndarray  # of the parameters
    weight: np.ndarray  # of each observation; 0 for an outlier
    scale: float  # how many times their stated standard deviations the observations scatter by
    prior_sd: float  # of a spline's deformation, in pixels

    @classmethod
    def of(cls, model: Model, distance: np.ndarray, *, rounds: int = _ROUNDS, least_prior_sd: float = 0) -> Adjustment:
        """An M-estimate with Tukey's biweight, by iteratively reweighted least squares (IRLS).

        It starts from a first Mahalanobis `distance` of each observation, which must be small for most good ones.
        """
        observations = model.observations
        limit = _outlier_limit(model)
        scale = observations.robust_scale(distance)
        for _ in range(rounds):
            biweight = np.maximum(1 - (distance / (limit * scale)) ** 2, 0) ** 2
            weight = model.weight(scale) * biweight
            model = model.linearised(weight / scale**2)
            design, moves = model.whitened_system
            matrix, vector = model.normal_equations(weight / scale**2)
            prior_sd = _likeliest_prior_sd(*model.reduced(matrix, vector)) if model.has_prior.any() else 1
            prior_sd = max(prior_sd, least_prior_sd)
            covariance = inverse(matrix, model.prior_information + model.has_prior / prior_sd**2)
            parameters = covariance @ vector
            residual = moves - design @ parameters
            scale = observations.robust_scale(lengths(residual))
            # Where the fit itself is uncertain, a point may lie farther from it.
            distance = mahalanobis(residual, np.eye(2) + propagated_covariance(design, covariance) / scale**2)
        return cls(model, parameters, covariance, weight, scale, prior_sd)

    def refitted(self, factory: ModelFactory) -> Adjustment:
        """Another model for the same observations, started from this one's residuals."""
        return Adjustment.of(factory(self.observations), self.observations.distance(self.residual))

    @property
    def observations(self) -> Observations:
        return self.model.observations

    @cached_property
    def warp(self) -> Warp:
        return self.model.warp(self.parameters)

    @property
    def residual(self) -> np.ndarray:
        return self.model.moves - self.model.design @ self.parameters

    def covariance_at(self, nominal: np.ndarray) -> np.ndarray:
        """The covariance (n, 2, 2) of where the warp puts these places."""
        design = self.model.design_at(nominal, self.warp(nominal))
        unexpressed = self.prior_sd**2 * self.model.truncation_variance(nominal)
        return propagated_covariance(design, self.covariance) + unexpressed[:, None, None] * np.eye(2)

    def rejects(self, others: Observations) -> np.ndarray:
        """Which of some observations that took no part in the fit it would take for outliers."""
        distance = others.distance(others.found - self.warp(others.nominal))
        return ~(distance < _outlier_limit(self.model) * self.scale)

    @cached_property
    def held_out(self) -> np.ndarray:
        """Each point's residual under the fit without its neighbourhood."""
        return self.cross_validated(self.observations.spatial_fold)

    def cross_validated(self, fold: np.ndarray) -> np.ndarray:
        """Each point's residual under the fit without its fold. The weights stay as they are."""
        weight, prior = self.weight / self.scale**2, self.model.has_prior / self.prior_sd**2
        prior += self.model.prior_information
        folds = [fold == number for number in np.unique(fold)]
        matrices, vectors = zip(*(self.model.normal_equations(weight, own) for own in folds))
        all_matrices, all_vectors = sum(matrices), sum(vectors)
        residual = self.model.moves
        for own, matrix, vector in zip(folds, matrices, vectors):
            parameters = inverse(all_matrices - matrix, prior) @ (all_vectors - vector)
            residual[own] -= self.model.design[own] @ parameters
        return residual


def by_consensus(model: Model, *, rounds: int = _ROUNDS) -> Adjustment:
    """A fit from nothing."""
    return Adjustment.of(model, _consensus(model), rounds=rounds)


def _consensus(model: Model) -> np.ndarray:
    """A start for `Adjustment.of` that blunders do not spoil: the distances under the best fit to a few points.

    This is RANSAC, with the scale taken from the least median of all trials (LMedS).
    """
    observations = model.observations
    count, size = len(observations), model.least_points + (len(observations) > _MANY_POINTS)
    if count < size + _LEAST_SPARE:
        return np.zeros(count)
    design, moves = model.whitened_system
    # Weighted sampling without replacement: the points whose exponential clocks ring first.
    clocks = np.random.default_rng(0).exponential(size=(_TRIALS, count)) / observations.weight
    chosen = np.argpartition(clocks, size, axis=1)[:, :size]
    solvers = np.linalg.pinv(design[chosen].reshape(_TRIALS, 2 * size, -1))
    parameters = (solvers @ moves[chosen].reshape(_TRIALS, -1, 1))[..., 0]
    distances = lengths(moves - (design @ parameters.T).transpose(2, 0, 1))
    scale = max(np.sort(distances, axis=1)[:, (count + size) // 2].min(), LEAST_SCALE)
    support = (observations.weight * np.exp(-((distances / scale) ** 2))).sum(axis=1)
    return distances[support.argmax()]


def _outlier_limit(model: Model) -> float:
    return _OUTLIER * model.tolerance * (1 + _FEW_POINTS / len(model.observations))


def propagated_covariance(design: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    spread = design.reshape(-1, len(covariance)) @ covariance
    return np.einsum("nap,nbp->nab", spread.reshape(design.shape), design)


def _likeliest_prior_sd(matrix: np.ndarray, vector: np.ndarray) -> float:
    """The prior's standard deviation of greatest marginal likelihood (REML, or empirical Bayes)."""
    information, modes = np.linalg.eigh(matrix)
    return float(_PRIOR_SDS[log_evidence(information.clip(0), (vector @ modes) ** 2, _PRIOR_SDS**2).argmax()])
