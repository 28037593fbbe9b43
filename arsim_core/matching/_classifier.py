"""A class's look, pixel by pixel: learned from this image in a second, and never stored."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from arsim_core.base import Window
from arsim_core.image import Image, Patch
from arsim_core.matching._look import appearance
from arsim_core.matching._orientation import Whitening, smooth

REACH = 20
"""How many pixels around it a pixel's features depend on."""

_HIDDEN, _STEPS, _BATCH = 32, 500, 256
_MEMBERS = 0.3  # their share of each batch


def read_appearance(image: Image, window: Window, factor: int, whitening: Whitening) -> Patch:
    """`appearance` of the image reduced `factor` times. Texture is measured a level finer, where there is one."""
    finer = 2 if factor % 2 == 0 else 1
    patch = image.read(Window(*(finer * side for side in window)), factor=factor // finer)
    planes = np.moveaxis(appearance(patch, whitening)[..., :-1], -1, 0)
    return Patch(np.ascontiguousarray(planes), patch.valid).reduced(finer)


def features(patch: Patch) -> np.ndarray:
    """(feature, row, col): the planes, their contrast to ever wider surroundings, and how well their edges line up."""
    weight, planes = patch.valid.astype(np.float32), patch.values
    down, right = (np.gradient(planes[:-1] if len(planes) > 1 else planes, axis=axis) for axis in (1, 2))
    tensor = np.stack(
        [(right**2 - down**2).sum(axis=0), 2 * (right * down).sum(axis=0), (right**2 + down**2).sum(axis=0)]
    )
    tensor /= np.sqrt(tensor[2] + 1)
    stack = np.concatenate([planes, tensor, weight[None]]) * weight
    found, earlier = [planes], planes
    for step in (1, 2, 4, 8):
        stack = smooth(smooth(stack, 1, step), 2, step)
        means = stack[:-1] / np.maximum(stack[-1], 1e-3)
        if step != 2:
            found += [
                earlier - means[:-3],
                np.stack([np.hypot(*means[-3:-1]) / (means[-1] + 0.05), np.log1p(means[-1])]),
            ]
            earlier = means[:-3]
    return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class Classifier:
    """A network with one hidden layer."""

    hidden: np.ndarray
    bias: np.ndarray
    output: np.ndarray
    level: float

    @classmethod
    def learned(cls, members: np.ndarray, others: np.ndarray) -> Classifier:
        """From examples (feature, count)."""
        rng = np.random.default_rng(0)
        both = np.concatenate([members, others], axis=1)
        mean, spread = both.mean(axis=1, keepdims=True), both.std(axis=1, keepdims=True)
        spread = np.where(spread > 1e-4 * spread.max(), spread, np.inf).astype(np.float32)
        rows, share = ((both - mean) / spread).T.copy(), int(_MEMBERS * _BATCH)
        wanted = (np.arange(_BATCH) < share).astype(np.float32)
        shapes = (len(both), _HIDDEN), (_HIDDEN,), (_HIDDEN,), (1,)
        terms = [rng.normal(0, 0.2, shape).astype(np.float32) for shape in shapes]
        momenta, energies = ([np.zeros_like(term) for term in terms] for _ in range(2))
        for step in range(_STEPS):
            chosen = np.r_[
                rng.integers(members.shape[1], size=share), rng.integers(members.shape[1], len(rows), _BATCH - share)
            ]
            batch = rows[chosen]
            inner = np.maximum(batch @ terms[0] + terms[1], 0)
            miss = (special.expit(inner @ terms[2] + terms[3]) - wanted) / _BATCH
            back = np.outer(miss, terms[2]) * (inner > 0)
            slopes = (
                batch.T @ back + 1e-3 * terms[0],
                back.sum(axis=0),
                miss @ inner + 1e-3 * terms[2],
                miss.sum(keepdims=True),
            )
            for term, slope, momentum, energy in zip(terms, slopes, momenta, energies):  # Adam, slowing to a stop
                momentum += 0.1 * (slope - momentum)
                energy += 0.01 * (slope**2 - energy)
                term -= 0.02 * (1 - step / _STEPS) * momentum / (np.sqrt(energy) + 1e-6)
        hidden = terms[0] / spread
        return cls(hidden.T.copy(), terms[1] - mean[:, 0] @ hidden, terms[2], float(terms[3][0]))

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        """For each pixel of (feature, row, col), the chance that it is a member."""
        flat = planes.reshape(len(planes), -1)
        chance = np.empty(flat.shape[1], np.float32)
        for start in range(0, len(chance), 2**13):
            inner = np.maximum(self.hidden @ flat[:, start : start + 2**13] + self.bias[:, None], 0)
            chance[start : start + 2**13] = special.expit(self.output @ inner + self.level)
        return chance.reshape(planes.shape[1:])


def examples(planes: np.ndarray, where: np.ndarray, count: int) -> np.ndarray:
    """The features of up to `count` of the marked pixels."""
    pixels = np.flatnonzero(where)
    return planes.reshape(len(planes), -1)[:, np.sort(np.random.default_rng(0).permutation(pixels)[:count])]
