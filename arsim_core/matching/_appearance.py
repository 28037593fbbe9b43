"""The linear model of what a map class looks like in one image.

A model is trained quickly and is never stored. There are two kinds of model, because training samples differ. A few
dozen pixels, or a region that is still slightly misaligned, support only a linear model. A linear model also gives a
mixed pixel a value between those of the class and the background. A whole class, with its shadows, roofs and road
markings, needs the `Perceptron`. Where shape matters too, `cross_fit` is used instead of either.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arsim_core.base import EPSILON, TINY

_SHRINKAGE = 0.02  # fraction of each variance that is added to it, so that similar bands do not amplify noise
_MOST_SEPARATION = 100  # standard deviations: limits the separation in an image without noise, such as a drawing


@dataclass(frozen=True, eq=False)
class LinearDiscriminant:
    """Fisher's linear discriminant: the linear mix of features that best separates a class from its background.

    This is an automatic form of the compressed image of the 1980 report (eq. 5.25).
    """

    weights: np.ndarray
    bias: float
    separation: float  # the Mahalanobis distance between the class and its background

    @classmethod
    def fit(cls, members: np.ndarray, background: np.ndarray, *, shrinkage: float = _SHRINKAGE) -> LinearDiscriminant:
        """Train a model on samples (feature, count) of the class and of its background."""
        members, background = members.astype(float), background.astype(float)
        own, other = members.mean(axis=1), background.mean(axis=1)
        step = own - other
        pooled = np.atleast_2d(np.cov(members) + np.cov(background)) / 2
        weights = _solved(pooled + np.outer(step, step) / _MOST_SEPARATION**2, step, shrinkage)
        return cls(weights, float(-weights @ (own + other) / 2), float(np.sqrt(max(weights @ step, 0))))

    def score(self, features: np.ndarray) -> np.ndarray:
        """Return the log-odds that each sample or pixel of an array (feature, ...) belongs to the class."""
        weights = self.weights.astype(np.result_type(features, np.float32))
        return np.einsum("f,f...->...", weights, features) + self.bias


def _solved(covariance: np.ndarray, signal: np.ndarray, shrinkage: float) -> np.ndarray:
    """Return the weights that maximise the ratio of `signal` to noise with this covariance."""
    variances = np.diag(covariance)
    ridge = shrinkage * variances + EPSILON * variances.max() + TINY
    return np.linalg.solve(covariance + np.diag(ridge), signal)
