"""Appearance models: what a class looks like in this image. They are learned in a moment, and never stored.

There are two, since they have very different samples to learn from. A few dozen pixels, or a region that is still
a little misplaced, bear only a linear model, which moreover keeps a mixed pixel between its two sides. A whole class,
with its shadows, roofs and paint, needs the `Perceptron`. Where shape counts too, `cross_fit` takes their place.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from arsim_core.base import EPSILON, TINY

_SHRINKAGE = 0.02  # of each variance, added to it: bands that nearly repeat each other must not amplify noise
_MOST_SEPARATION = 100  # standard deviations: the limit for an image without noise, such as a drawn one


class AppearanceModel(ABC):
    """Tells a class from its background. Features lie along the first axis of every array."""

    @classmethod
    @abstractmethod
    def fit(cls, members: np.ndarray, background: np.ndarray) -> AppearanceModel:
        """From training samples (feature, count) of both."""

    @abstractmethod
    def score(self, features: np.ndarray) -> np.ndarray:
        """The log-odds that each sample or pixel of (feature, ...) is a member."""

    def probability(self, features: np.ndarray) -> np.ndarray:
        return special.expit(self.score(features))


@dataclass(frozen=True, eq=False)
class LinearDiscriminant(AppearanceModel):
    """Fisher's linear discriminant: the 1980 report's compressed image (eq. 5.25) made automatic."""

    weights: np.ndarray
    bias: float
    separation: float  # the Mahalanobis distance between the class and its background

    @classmethod
    def fit(cls, members: np.ndarray, background: np.ndarray, *, shrinkage: float = _SHRINKAGE) -> LinearDiscriminant:
        members, background = members.astype(float), background.astype(float)
        own, other = members.mean(axis=1), background.mean(axis=1)
        step = own - other
        pooled = np.atleast_2d(np.cov(members) + np.cov(background)) / 2
        weights = _solved(pooled + np.outer(step, step) / _MOST_SEPARATION**2, step, shrinkage)
        return cls(weights, float(-weights @ (own + other) / 2), float(np.sqrt(max(weights @ step, 0))))

    def score(self, features: np.ndarray) -> np.ndarray:
        weights = self.weights.astype(np.result_type(features, np.float32))
        return np.einsum("f,f...->...", weights, features) + self.bias


def _solved(covariance: np.ndarray, signal: np.ndarray, shrinkage: float) -> np.ndarray:
    """The weights that show `signal` best against noise of this covariance."""
    variances = np.diag(covariance)
    ridge = shrinkage * variances + EPSILON * variances.max() + TINY
    return np.linalg.solve(covariance + np.diag(ridge), signal)
