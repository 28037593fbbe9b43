"""The robust fit of one model, and its test on neighbourhoods that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from arsim_core.models._models import Model, Warp, spread_out

OUTLIER = 4.0
"""In units of the points' scatter."""

_TRIALS = 400
_NEIGHBOURHOODS = 14
_SLACKS = np.geomspace(0.02, 200, 81)
_LEAST_SCATTER = 0.2  # of the stated covariance: points that agree better are no reason to reject others


@dataclass(frozen=True, eq=False)
class Pairs:
    """Control points in pixel space."""

    nominal: np.ndarray  # (n, 2), where the header puts the place
    found: np.ndarray  # (n, 2), where the image shows it
    covariance: np.ndarray
    feature: np.ndarray  # equal for the pieces of one feature

    def __len__(self) -> int:
        return len(self.nominal)

    def __getitem__(self, chosen: np.ndarray) -> Pairs:
        return Pairs(self.nominal[chosen], self.found[chosen], self.covariance[chosen], self.feature[chosen])

    @cached_property
    def whitener(self) -> np.ndarray:
        """Takes a residual to units of its point's standard deviation."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    @cached_property
    def share(self) -> np.ndarray:
        """Pieces of one feature are not independent witnesses: the more there are, the less each one counts."""
        _, feature, count = np.unique(self.feature, return_inverse=True, return_counts=True)
        return (1 + (count[feature] - 1) / 6) ** -0.5

    @cached_property
    def neighbourhood(self) -> np.ndarray:
        return neighbourhoods(self.nominal, _NEIGHBOURHOODS)

    @cached_property
    def faction(self) -> np.ndarray:
        """Groups that keep each feature whole. Only a feature that is most of the map goes by neighbourhoods."""
        _, feature, count = np.unique(self.feature, return_inverse=True, return_counts=True)
        rank = np.argsort(np.argsort(-count, kind="stable"))
        return np.where(count[feature] > 0.4 * len(self), -1 - self.neighbourhood, rank[feature] % _NEIGHBOURHOODS)

    def misfit(self, residual: np.ndarray) -> np.ndarray:
        return np.hypot(*np.einsum("nij,nj->in", self.whitener, residual))

    def scatter(self, misfit: np.ndarray) -> float:
        """How many times the stated standard deviations the points really scatter by."""
        order = np.argsort(misfit)
        weight = np.cumsum(self.share[order])
        # A fit can hug a few points by chance, so their median says little.
        middle = weight[-1] * min(0.5 + 1.5 / len(misfit), 1)
        return max(float(misfit[order][np.searchsorted(weight, middle * (1 - 1e-9))]), _LEAST_SCATTER, 2 / len(misfit))


@dataclass(frozen=True, eq=False)
class Adjustment:
    """One model, fitted."""

    pairs: Pairs
    model: Model
    terms: np.ndarray
    covariance: np.ndarray  # of the terms
    weight: np.ndarray  # 0 for an outlier
    scatter: float
    slack: float  # the size of bend that a spline expects, in pixels

    @classmethod
    def of(
        cls, pairs: Pairs, model: Model, misfit: np.ndarray, *, rounds: int = 6, least_slack: float = 0
    ) -> Adjustment:
        """Reweights from a first `misfit`, which must be small for most good points."""
        design = pairs.whitener @ model.design
        moves = np.einsum("nij,nj->ni", pairs.whitener, pairs.found - pairs.nominal)
        scatter = pairs.scatter(misfit)
        for _ in range(rounds):
            weight = pairs.share * np.maximum(1 - (misfit / (OUTLIER * (1 + 4 / len(pairs)) * scatter)) ** 2, 0) ** 2
            matrix, vector = _normal_equations(design, moves, weight / scatter**2)
            slack = max(_likeliest_slack(matrix, vector, model.damped), least_slack)
            covariance = _inverse(matrix, model.damped / slack**2)
            terms = covariance @ vector
            residual = moves - design @ terms
            scatter = pairs.scatter(np.hypot(*residual.T))
            # Where the fit itself is unsure, a point may lie farther from it.
            spread = np.eye(2) + (design @ covariance) @ design.transpose(0, 2, 1) / scatter**2
            misfit = np.sqrt(np.einsum("ni,nij,nj->n", residual, np.linalg.inv(spread), residual).clip(0))
        return cls(pairs, model, terms, covariance, weight, scatter, slack)

    def doubt(self, points: np.ndarray) -> np.ndarray:
        """The covariance (n, 2, 2) of where the warp puts these places."""
        design = self.model.design_at(points, self.warp(points))
        beyond = self.slack**2 * self.model.unexplained(points)[:, None, None] * np.eye(2)
        return (design @ self.covariance) @ design.transpose(0, 2, 1) + beyond

    @cached_property
    def warp(self) -> Warp:
        return self.model.warp(self.terms)

    @property
    def residual(self) -> np.ndarray:
        return self.pairs.found - self.pairs.nominal - self.model.design @ self.terms

    @cached_property
    def held_out(self) -> np.ndarray:
        """Each point's residual under the fit without its neighbourhood."""
        return self.left_out(self.pairs.neighbourhood)

    def left_out(self, group: np.ndarray) -> np.ndarray:
        """Each point's residual under the fit without its group."""
        pairs, moves = self.pairs, self.pairs.found - self.pairs.nominal
        design, whitened = pairs.whitener @ self.model.design, np.einsum("nij,nj->ni", pairs.whitener, moves)
        members = [group == k for k in np.unique(group)]
        parts = [_normal_equations(design[m], whitened[m], self.weight[m] / self.scatter**2) for m in members]
        matrix, vector = sum(part[0] for part in parts), sum(part[1] for part in parts)
        residual = np.empty_like(moves)
        for member, part in zip(members, parts):
            terms = _inverse(matrix - part[0], self.model.damped / self.slack**2) @ (vector - part[1])
            residual[member] = moves[member] - self.model.design[member] @ terms
        return residual

    def losses(self, scatter: float) -> np.ndarray:
        """How badly each neighbourhood is foretold, with no great blame for single outliers."""
        misfit = self.pairs.misfit(self.held_out) / scatter
        return np.bincount(self.pairs.neighbourhood, self.pairs.share * np.log1p(np.minimum(misfit, 8) ** 2 / 2))

    def held_out_variance(self) -> float:
        """The mean square, in pixels, of how far a neighbourhood as a whole lies from where the others put it."""
        pairs = self.pairs
        information = np.linalg.inv(pairs.covariance) * self.weight[:, None, None]
        pulls = np.einsum("nij,nj->ni", information, self.held_out)
        squares, weights = [], []
        for k in np.unique(pairs.neighbourhood[self.weight > 0]):
            total = information[pairs.neighbourhood == k].sum(axis=0)
            # Along a lone straight road nothing is measured, and nothing is counted.
            offset = np.linalg.solve(total + 0.02 * np.trace(total) * np.eye(2), pulls[pairs.neighbourhood == k].sum(0))
            squares.append(offset @ offset)
            weights.append(np.sqrt(np.trace(total)))
        return float(np.average(squares, weights=weights))

    def refitted(self, name: str, *, wave: float | None = None) -> Adjustment:
        model = Model(name, self.pairs.nominal, self.pairs.found, wave=wave)
        return Adjustment.of(self.pairs, model, self.pairs.misfit(self.residual))


def neighbourhoods(places: np.ndarray, count: int) -> np.ndarray:
    """Numbers up to `count` compact groups of places, from 0."""
    some = places[:: len(places) // 2000 + 1]
    centres = some[spread_out(some, count)]
    for _ in range(5):
        nearest = np.unique(cdist(some, centres).argmin(axis=1), return_inverse=True)[1]
        centres = np.column_stack([np.bincount(nearest, axis) for axis in some.T]) / np.bincount(nearest)[:, None]
    return np.unique(cdist(places, centres).argmin(axis=1), return_inverse=True)[1]


def consensus(pairs: Pairs, model: Model) -> np.ndarray:
    """The misfits under the best of many fits to a few points each, as a start that blunders do not spoil."""
    design = pairs.whitener @ model.design
    moves = np.einsum("nij,nj->ni", pairs.whitener, pairs.found - pairs.nominal)
    size = design.shape[2] // 2 + (len(pairs) > 20)
    if len(pairs) < size + 4:
        return np.zeros(len(pairs))
    rng = np.random.default_rng(0)
    chosen = np.argpartition(rng.exponential(size=(_TRIALS, len(pairs))) / pairs.share, size, axis=1)[:, :size]
    terms = np.linalg.pinv(design[chosen].reshape(_TRIALS, 2 * size, -1)) @ moves[chosen].reshape(_TRIALS, -1, 1)
    misfits = np.hypot(*(moves[..., None] - design @ terms[..., 0].T).transpose(1, 2, 0))
    scatter = max(np.sort(misfits, axis=1)[:, (len(pairs) + size) // 2].min(), _LEAST_SCATTER)
    return misfits[(pairs.share * np.exp(-((misfits / scatter) ** 2))).sum(axis=1).argmax()]


def _normal_equations(design: np.ndarray, moves: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = design.reshape(-1, design.shape[2])
    weighted = rows.T * weight.repeat(2)
    return weighted @ rows, weighted @ moves.ravel()


def _inverse(matrix: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    # What the points leave open stays as the header has it.
    return np.linalg.inv(matrix + np.diag(penalty + 1e-13 * np.trace(matrix) + 1e-30))


def _likeliest_slack(matrix: np.ndarray, vector: np.ndarray, damped: np.ndarray) -> float:
    """The size of the damped terms under which the points are most likely."""
    if not damped.any():
        return 1.0
    free = ~damped
    absorbed = matrix[np.ix_(damped, free)] @ _inverse(matrix[np.ix_(free, free)], np.zeros(free.sum()))
    gains, modes = np.linalg.eigh(matrix[np.ix_(damped, damped)] - absorbed @ matrix[np.ix_(free, damped)])
    gains, pulls = gains.clip(0), modes.T @ (vector[damped] - absorbed @ vector[free])
    variances = _SLACKS[:, None] ** 2
    return float(_SLACKS[(pulls**2 / (gains + 1 / variances) - np.log1p(gains * variances)).sum(axis=1).argmax()])
