"""The appearance model for a whole map class: a multilayer perceptron with one hidden layer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

_HIDDEN_UNITS, _STEPS, _BATCH = 32, 500, 256  # small enough for training to take well under a second
# The fraction of each batch that is drawn from the class, and so the model's prior. Pixels of the class are rare, and
# must not be ignored.
_MEMBER_SHARE = 0.3
_FIRST_WEIGHTS_SD = 0.2  # standard deviation of the initial weights: about 1 / √(number of inputs of a unit)
_WEIGHT_DECAY = 1e-3  # keeps the network from overfitting to the map's errors
_CONSTANT = 1e-4  # a feature is ignored if its standard deviation is below this fraction of the largest one
_PIXELS_AT_ONCE = 2**13  # pixels classified at once, so that the hidden layer fits in the CPU cache

# Settings of the Adam optimiser. The learning rate is high because there are few steps, and falls linearly to 0.
_LEARNING_RATE, _MOMENTUM_RATE, _ENERGY_RATE, _ADAM_EPSILON = 0.02, 0.1, 0.01, 1e-6


class _Weights(NamedTuple):
    hidden: np.ndarray  # (feature, unit)
    hidden_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray


@dataclass(frozen=True, eq=False)
class Perceptron:
    """A neural network with one hidden layer that distinguishes the pixels of a map class from the background."""

    hidden: np.ndarray  # (unit, feature)
    hidden_bias: np.ndarray
    output: np.ndarray
    output_bias: float

    @classmethod
    def fit(cls, members: np.ndarray, background: np.ndarray) -> Perceptron:
        """Train a network on samples (feature, count) of the class and of its background."""
        both = np.concatenate([members, background], axis=1)
        mean, sd = both.mean(axis=1, keepdims=True), both.std(axis=1, keepdims=True)
        sd = np.where(sd > _CONSTANT * sd.max(), sd, np.inf).astype(np.float32)
        weights = _trained(((both - mean) / sd).T.copy(), members.shape[1])
        # The standardisation is merged into the weights, so that `score` accepts unscaled features.
        hidden = weights.hidden / sd
        hidden_bias = weights.hidden_bias - mean[:, 0] @ hidden
        return cls(hidden.T.copy(), hidden_bias, weights.output, float(weights.output_bias[0]))

    def probability(self, features: np.ndarray) -> np.ndarray:
        """Return the probability that each sample or pixel of an array (feature, ...) belongs to the class."""
        flat = features.reshape(len(features), -1)
        scores = np.empty(flat.shape[1], np.float32)
        for start in range(0, len(scores), _PIXELS_AT_ONCE):
            part = slice(start, start + _PIXELS_AT_ONCE)
            units = np.maximum(self.hidden @ flat[:, part] + self.hidden_bias[:, None], 0)
            scores[part] = self.output @ units + self.output_bias
        return special.expit(scores.reshape(features.shape[1:]))


def _trained(samples: np.ndarray, member_count: int) -> _Weights:
    """Train the network's weights with the Adam optimiser on mini-batches, with a fixed random seed.

    `samples` is (count, feature). The first `member_count` samples belong to the class, and the rest are background.
    """
    rng = np.random.default_rng(0)
    shapes = (samples.shape[1], _HIDDEN_UNITS), (_HIDDEN_UNITS,), (_HIDDEN_UNITS,), (1,)
    weights = _Weights(*(rng.normal(0, _FIRST_WEIGHTS_SD, shape).astype(np.float32) for shape in shapes))
    momenta = [np.zeros_like(array) for array in weights]
    energies = [np.zeros_like(array) for array in weights]
    in_batch = int(_MEMBER_SHARE * _BATCH)
    labels = (np.arange(_BATCH) < in_batch).astype(np.float32)
    for step in range(_STEPS):
        members = rng.integers(member_count, size=in_batch)
        background = rng.integers(member_count, len(samples), _BATCH - in_batch)
        gradients = _gradients(weights, samples[np.r_[members, background]], labels)
        rate = _LEARNING_RATE * (1 - step / _STEPS)
        for array, gradient, momentum, energy in zip(weights, gradients, momenta, energies):
            momentum += _MOMENTUM_RATE * (gradient - momentum)
            energy += _ENERGY_RATE * (gradient**2 - energy)
            array -= rate * momentum / (np.sqrt(energy) + _ADAM_EPSILON)
    return weights


def _gradients(weights: _Weights, batch: np.ndarray, labels: np.ndarray) -> _Weights:
    """Return the gradients of the cross-entropy loss, computed by back-propagation."""
    units = np.maximum(batch @ weights.hidden + weights.hidden_bias, 0)
    error = (special.expit(units @ weights.output + weights.output_bias) - labels) / len(batch)
    unit_error = np.outer(error, weights.output) * (units > 0)
    return _Weights(
        hidden=batch.T @ unit_error + _WEIGHT_DECAY * weights.hidden,
        hidden_bias=unit_error.sum(axis=0),
        output=error @ units + _WEIGHT_DECAY * weights.output,
        output_bias=error.sum(keepdims=True),
    )
