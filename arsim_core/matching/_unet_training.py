"""Training of a `UNet` on labels that are partly wrong."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from arsim_core.base import TINY
from arsim_core.matching._unet import UNet, Weights

MEMBER, BACKGROUND, UNKNOWN = 1, 0, -1
"""The training labels of a pixel: part of the class, not part of it, or not to be used for training."""

CROP, BATCH = 48, 6
"""The side of a training crop in pixels (enough for an object and its surroundings), and the crops in one batch."""

_NEAR_MEMBERS = 0.75  # the fraction of crops that are taken around a pixel of the class, since such pixels are rare
# The standard deviation of the random changes to each plane's gain and offset. Roofs and asphalt have many shades.
_JITTER = 0.15

# The map errors that the loss expects (after Mnih and Hinton, 2012): the fraction of the class's true pixels that the
# map omits, and the fraction of the background that it labels as the class. Both rise from 0 during the fraction
# `_ERRORS_FROM` of the training, because an untrained network would treat all labels of the class as errors.
_OMISSION, _COMMISSION, _ERRORS_FROM = 0.2, 0.01, 0.2

# Settings of the Muon optimiser (Jordan et al., 2024). The learning rate rises during the first fraction `_RISE` of the
# steps, and falls during the last fraction `_FALL`.
_RATE, _RISE, _FALL, _MOMENTUM = 0.02, 0.05, 0.6, 0.9
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.775, 2.0315), 4  # a polynomial that drives singular values towards 1


class Batch(NamedTuple):
    planes: np.ndarray  # (crop, row, col, plane)
    labels: np.ndarray
    progress: float  # the fraction of the training that is done, from 0 to 1


class Learner(NamedTuple):
    """A network in training, with the state of its optimiser."""

    network: UNet
    momenta: Weights

    @classmethod
    def new(cls, planes: int, rng: np.random.Generator) -> Learner:
        network = UNet.untrained(planes, rng)
        return cls(network, {name: np.zeros_like(array) for name, array in network.weights.items()})


class Crops:
    """A source of random training batches, cropped from planes (row, col, plane) and their labels.

    The arrays must be at least as large as a crop, and the labels must include pixels of the class. Crops are rotated
    and mirrored during the first `turned_share` of the training. In the rest of the training, the network can learn the
    direction of the shadows.
    """

    def __init__(self, planes: np.ndarray, labels: np.ndarray, turned_share: float, rng: np.random.Generator) -> None:
        self._planes, self._labels, self._turned_share, self._rng = planes, labels, turned_share, rng
        self._members, self._known = np.flatnonzero(labels == MEMBER), np.flatnonzero(labels != UNKNOWN)

    def batch(self, progress: float) -> Batch:
        planes, labels = map(np.stack, zip(*(self._crop(progress < self._turned_share) for _ in range(BATCH))))
        gain, level = self._rng.normal(0, _JITTER, (2, BATCH, 1, 1, planes.shape[-1])).astype(np.float32)
        return Batch(planes * (1 + gain) + level, labels, progress)

    def _crop(self, is_turned: bool) -> tuple[np.ndarray, np.ndarray]:
        rng, shape = self._rng, self._labels.shape
        pixels = self._members if rng.random() < _NEAR_MEMBERS else self._known
        inside = np.unravel_index(pixels[rng.integers(len(pixels))], shape)
        row, col = np.clip(inside - rng.integers(CROP // 6, CROP - CROP // 6, 2), 0, np.subtract(shape, CROP))
        turns, mirror = (rng.integers(4), rng.choice([1, -1])) if is_turned else (0, 1)
        where = np.s_[row : row + CROP, col : col + CROP]
        return np.rot90(self._planes[where], turns)[::mirror], np.rot90(self._labels[where], turns)[::mirror]


def trained(job: tuple[Learner, Sequence[Batch]]) -> Learner:
    """Run one optimisation step for each batch, and return the updated network and optimiser state."""
    (network, momenta), batches = job
    for batch in batches:
        gradients = network.gradients(batch.planes, partial(_loss_gradient, batch))
        momenta = {name: _MOMENTUM * momenta[name] + gradients[name] for name in gradients}
        rate = _RATE * min(batch.progress / _RISE, 1, (1 - batch.progress) / _FALL)
        steps = {name: _orthogonalised(_MOMENTUM * momenta[name] + gradients[name]) for name in gradients}
        network = UNet({name: network.weights[name] - rate * steps[name] for name in steps})
    return Learner(network, momenta)


def _loss_gradient(batch: Batch, log_odds: np.ndarray) -> np.ndarray:
    """Return the derivative of the loss with respect to each pixel's log-odds, allowing for wrong labels.

    A pixel's target is its probability of belonging to the class, given both its label and the network's prediction.
    """
    omission, commission = np.multiply((_OMISSION, _COMMISSION), min(batch.progress / _ERRORS_FROM, 1))
    from_label = np.where(
        batch.labels == MEMBER, np.log((1 - omission) / commission), np.log(omission / (1 - commission))
    )
    error = special.expit(log_odds) - special.expit(log_odds + from_label)
    return (error * (batch.labels != UNKNOWN)).astype(np.float32)


def _orthogonalised(step: np.ndarray) -> np.ndarray:
    """Return a weight update with its singular values brought close to 1, by Newton-Schulz iteration.

    Rare features are then learned as fast as common ones.
    """
    matrix = step.reshape(-1, step.shape[-1])
    matrix = matrix / np.float32(np.linalg.norm(matrix) + TINY)
    if len(matrix) > 1:
        linear, cubic, quintic = _NEWTON_SCHULZ
        for _ in range(_ITERATIONS):
            gram = matrix.T @ matrix
            matrix = linear * matrix + matrix @ (cubic * gram + quintic * gram @ gram)
    return matrix.reshape(step.shape)
