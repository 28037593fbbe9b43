"""From cues to probabilities, without a truth to learn from.

Each question compares a mixed sample with a pure one. Mapped objects are there or gone, and decoys are all gone. New
candidates are real or false, and confirmed objects are all real. The pure sample tells how much of the mixed one is
like it, and so gives each member its probability: the local false discovery rate of Efron et al. (2001).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from arsim_core.base import EPSILON

_LEAST_CONFIDENCE = 0.3  # of a new object that is reported: a false one costs a reviewer only a key
_INDISTINGUISHABLE = 0.05  # of the candidates, which pass for real by every cue: a marquee, a lane that no map holds
_SPY_GROUPS, _ENOUGH_SPIES = 3, 200  # a third at a time, so that most keep their mapped neighbours

# The prior of each cue's weight per standard deviation, as its mean and its own deviation. Decoys differ so much from
# objects that the samples can decide. False candidates differ little from real ones, and free weights would trade off
# against the share: there all cues count about alike, by about what they do where the truth is known.
_LOOSE_PRIOR, _FIRM_PRIOR = (0.0, 3.0), (1.0, 0.25)
# The cues are shares and logarithms, which differ by this much between two models' views of one object. In a flawless
# image they vary less, and the spies are scattered by the rest, or such a difference would seem telling.
_LEAST_DEVIATION = 0.1

_LEAST_SKILL = 0.4  # below it, three pairs in ten of an object and a decoy are ranked the wrong way round
_SIGNIFICANT = 4.0  # standard errors by which the objects must stand above the decoys


class Mixture(NamedTuple):
    """A mixed sample, as a share that is like a pure one, and a rest whose cues are higher."""

    weights: np.ndarray
    bias: float
    share: float

    @classmethod
    def fit(cls, mixed: np.ndarray, pure: np.ndarray, prior: tuple[float, float] = _LOOSE_PRIOR) -> Mixture:
        """From cues (sample, cue), by maximum likelihood of which sample each belongs to."""
        cues = np.concatenate([mixed, pure])
        mean, sd = cues.mean(axis=0), cues.std(axis=0) + EPSILON
        design = np.column_stack([(cues - mean) / sd, np.ones(len(cues))])
        is_mixed, sizes = np.arange(len(cues)) < len(mixed), np.log(len(mixed) / len(pure))

        def cost(terms: np.ndarray) -> float:
            share, slopes = special.expit(terms[-1]), terms[:-2]
            log_odds = sizes + np.logaddexp(np.log(share), np.log1p(-share) + design @ terms[:-1])
            penalty = ((slopes - prior[0]) ** 2).sum() / (2 * prior[1] ** 2) - np.log(share * (1 - share))
            return float(np.logaddexp(0, np.where(is_mixed, -log_odds, log_odds)).sum() + penalty)

        limits = [(0, None)] * len(mean) + [(None, None), (-10, 10)]
        *slopes, bias, share = optimize.minimize(cost, np.r_[np.ones(len(mean)), 0, 0], bounds=limits).x
        return cls(slopes / sd, bias - slopes / sd @ mean, special.expit(share))

    def log_ratio(self, cues: np.ndarray) -> np.ndarray:
        """The log of how much likelier these cues are for the rest than for what is like the pure sample."""
        return cues @ self.weights + self.bias

    def like_pure(self, log_ratio: np.ndarray) -> np.ndarray:
        """The probability, for members of the mixed sample."""
        return special.expit(special.logit(self.share) - log_ratio)


def has_skill(objects: np.ndarray, decoys: np.ndarray) -> bool:
    """Whether held-out scores tell objects from decoys: well enough to be of use, and beyond chance.

    The skill is Somers' D, which is twice the area under the ROC curve less 1.
    """
    below, not_above = (np.searchsorted(np.sort(decoys), objects, side) for side in ("left", "right"))
    skill = (below + not_above).mean() / len(decoys) - 1
    standard_error = decoys.std() * np.sqrt(1 / len(objects) + 1 / len(decoys))
    return bool(skill >= _LEAST_SKILL and objects.mean() - decoys.mean() > _SIGNIFICANT * standard_error)


def share_gone(unseen: float, traceless: float, decoy_log_ratio: np.ndarray) -> float:
    """Of the objects that do not show, which are a share `unseen` of all. A share `traceless` never show in any image.

    In one that lets many decoys pass, more real objects fail too. Even where no more fail than that, a third are taken
    to be gone.
    """
    traceless = max(traceless, float((decoy_log_ratio > 0).mean()) / 2)
    gone = max(unseen - traceless, traceless / 2)
    return gone / (gone + traceless)


class Candidates(NamedTuple):
    """New objects."""

    shapes: np.ndarray
    confidence: np.ndarray

    @property
    def likely(self) -> Candidates:
        return self.where(self.confidence >= _LEAST_CONFIDENCE)

    def where(self, is_kept: np.ndarray) -> Candidates:
        return Candidates(self.shapes[is_kept], self.confidence[is_kept])


def spy_groups(confirmed: np.ndarray) -> list[np.ndarray]:
    """Which objects to take out of the map in turn, to see how real ones look when they are found anew.

    Those are the spies of Liu et al. (2002).
    """
    group = np.random.default_rng(0).permutation(len(confirmed)) % _SPY_GROUPS
    return [group == own for own in range(_SPY_GROUPS if len(confirmed) < _ENOUGH_SPIES * _SPY_GROUPS else 1)]


def probability_real(candidates: np.ndarray, spies: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """As a function of cues, from those of both. Where no spy was found, nothing new can be trusted."""
    if not len(candidates) or not len(spies):
        return lambda cues: np.zeros(len(cues))
    scatter = np.sqrt(np.maximum(_LEAST_DEVIATION**2 - np.r_[candidates, spies].var(axis=0), 0))
    mixture = Mixture.fit(-candidates, -np.random.default_rng(0).normal(spies, scatter), _FIRM_PRIOR)
    return lambda cues: (1 - _INDISTINGUISHABLE) * mixture.like_pure(mixture.log_ratio(-cues))
