"""The robust least-squares adjustment of one model, and its cross-validation residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arsim_core.base import group_sums, lengths, mahalanobis, renumbered, total_variance
from arsim_core.models._model import Model, ModelFactory, inverse
from arsim_core.models._observations import LEAST_SCALE, Observations
from arsim_core.models._priors import log_evidence
from arsim_core.models._warp import Warp

_ROUNDS = 6  # reweighting iterations; few are needed because the start is already close
_OUTLIER = 4.0  # robust standard deviations: the limit of Tukey's biweight, beyond which a point has no weight
# For n points, the outlier limit grows by the fraction _FEW_POINTS / n, because the scatter of few points is poorly
# known.
_FEW_POINTS = 4
_PRIOR_SDS = np.geomspace(0.02, 2000, 101)  # px: the prior standard deviations tried for a deformation, 20 per decade

# RANSAC samples. If half the points are wrong, the probability that every sample of four points contains a wrong one is
# below 1e-11.
_TRIALS = 400
# With more points than this, each sample gets one extra point, because many matches determine only one direction.
_MANY_POINTS = 20
_LEAST_SPARE = 4  # points needed in addition to a sample, so that there is a majority to check it


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The result of a robust least-squares fit of one geometric model to control points."""

    model: Model
    parameters: np.ndarray
    covariance: np.ndarray  # of the parameters
    weight: np.ndarray  # of each observation; 0 for an outlier
    scale: float  # the actual scatter of the observations, as a multiple of their stated standard deviations
    prior_sd: float  # the prior standard deviation of a spline's deformation, in pixels

    @classmethod
    def of(cls, model: Model, distance: np.ndarray, *, rounds: int = _ROUNDS, least_prior_sd: float = 0) -> Adjustment:
        """Fit a model robustly, by iteratively reweighted least squares (IRLS) with Tukey's biweight.

        `distance` is an initial Mahalanobis distance for each observation. It must be small for most of the correct
        observations.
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
            # Where the fit itself is uncertain, a point may have a larger residual without being an outlier.
            distance = mahalanobis(residual, np.eye(2) + propagated_covariance(design, covariance) / scale**2)
        return cls(model, parameters, covariance, weight, scale, prior_sd)

    def refitted(self, factory: ModelFactory) -> Adjustment:
        """Fit another model to the same observations, starting from the residuals of this fit."""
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
        """Return the covariance matrices (n, 2, 2) of the fitted image positions of these nominal positions."""
        design = self.model.design_at(nominal, self.warp(nominal))
        unexpressed = self.prior_sd**2 * self.model.truncation_variance(nominal)
        return propagated_covariance(design, self.covariance) + unexpressed[:, None, None] * np.eye(2)

    def variance_by_offsets(self, sd: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the mean square error at nominal positions, if each map feature is offset as a whole.

        `sd` is the size of the offset at each observation. The residuals show only the part that the fit cannot absorb.
        """
        design, whitener = self.model.whitened_system[0], self.observations.whitener
        pulls = np.einsum("n,nap,nab->nbp", sd * self.weight / self.scale**2, design, whitener)
        changes = group_sums(renumbered(self.observations.source_group), pulls.reshape(len(sd), -1))
        changes = changes.reshape(-1, len(self.parameters)) @ self.covariance
        at_nominal = self.model.design_at(nominal, self.warp(nominal))
        return total_variance(propagated_covariance(at_nominal, changes.T @ changes))

    @cached_property
    def cautious(self) -> Adjustment:
        """The same spline, with a covariance that allows for every size of warp that the points leave plausible.

        The likeliest size is often 0 for rough or clustered points, although they cannot rule out a large one.
        """
        model = self.model
        matrix, vector = model.normal_equations(self.weight / self.scale**2)
        evidence = _log_evidence(*model.reduced(matrix, vector))
        posterior = np.exp(evidence - evidence.max()) * _PRIOR_SDS  # all sizes are equally likely beforehand
        prior_sd = max(float(np.sqrt(np.average(_PRIOR_SDS**2, weights=posterior))), self.prior_sd)
        covariance = inverse(matrix, model.prior_information + model.has_prior / prior_sd**2)
        return replace(self, covariance=covariance, prior_sd=prior_sd)

    def rejects(self, others: Observations) -> np.ndarray:
        """Return a mask of the outliers among observations that were not used in this fit."""
        distance = others.distance(others.found - self.warp(others.nominal))
        return ~(distance < _outlier_limit(self.model) * self.scale)

    @cached_property
    def held_out(self) -> np.ndarray:
        """The residual of each point in spatial cross-validation, where its neighbourhood is left out of the fit."""
        return self.cross_validated(self.observations.spatial_fold)

    def cross_validated(self, fold: np.ndarray) -> np.ndarray:
        """Return each point's residual from a fit that leaves out the point's fold, with unchanged weights."""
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
    """Fit a model robustly without an initial estimate, by starting from a RANSAC solution."""
    return Adjustment.of(model, _consensus(model), rounds=rounds)


def _consensus(model: Model) -> np.ndarray:
    """Return each observation's Mahalanobis distance from the best fit to a small random sample of points.

    Gross errors do not affect these distances, so they are a safe start for `Adjustment.of`. The method is RANSAC, with
    the scale taken from the least median of all samples (LMedS).
    """
    observations = model.observations
    count, size = len(observations), model.least_points + (len(observations) > _MANY_POINTS)
    if count < size + _LEAST_SPARE:
        return np.zeros(count)
    design, moves = model.whitened_system
    # Weighted sampling without replacement: draw an exponential waiting time for each point, and take the shortest.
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
    """Return the covariance (n, 2, 2) of fitted positions, from their design matrix and the parameters' covariance."""
    spread = design.reshape(-1, len(covariance)) @ covariance
    return np.einsum("nap,nbp->nab", spread.reshape(design.shape), design)


def _likeliest_prior_sd(matrix: np.ndarray, vector: np.ndarray) -> float:
    """Return the prior standard deviation that maximises the marginal likelihood (REML, or empirical Bayes)."""
    return float(_PRIOR_SDS[_log_evidence(matrix, vector).argmax()])


def _log_evidence(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return the log marginal likelihood of each of `_PRIOR_SDS`."""
    information, modes = np.linalg.eigh(matrix)
    return log_evidence(information.clip(0), (vector @ modes) ** 2, _PRIOR_SDS**2)
