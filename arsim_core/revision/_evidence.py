"""Conversion of image measurements (cues) into probabilities, without any ground truth.

Each estimate compares a mixed sample with a pure one. Mapped objects may exist or not (mixed), while decoys never exist
(pure). Candidates for new objects may be real or false (mixed), while confirmed objects are all real (pure). The
comparison shows what fraction of the mixed sample is like the pure one, and so gives each member a probability. This is
the local false discovery rate of Efron et al. (2001).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from arsim_core.base import EPSILON

# Minimum confidence for reporting a new object. It is low, because rejecting a false object takes the user only one key
# press.
_LEAST_CONFIDENCE = 0.3

# Fraction of the candidates that are false but look real by every cue, such as a large tent, or a lane that no map
# would include.
_INDISTINGUISHABLE = 0.05

# Confirmed objects are removed from the map a third at a time, so that most keep their mapped neighbours. One group is
# enough if it has this many objects.
_SPY_GROUPS, _ENOUGH_SPIES = 3, 200

# Priors for the weight of each standardised cue, as (mean, standard deviation). The loose prior serves to compare
# objects with decoys, which differ so much that the data can decide. The firm prior serves for new candidates. False
# candidates differ little from real ones, so free weights could not be estimated separately from the fraction of real
# ones. All cues there get about the same weight, close to the one that is measured where the truth is known.
_LOOSE_PRIOR, _FIRM_PRIOR = (0.0, 3.0), (1.0, 0.25)

# The cues are fractions and logarithms, and two trained models differ by about this much on the same object. In a
# noise-free image the cues vary less, so noise is added to the spies to reach this standard deviation. Otherwise, a
# meaningless difference of this size would seem significant.
_LEAST_DEVIATION = 0.1

# Minimum Somers' D. Below it, more than three in ten pairs of an object and a decoy are ranked in the wrong order.
_LEAST_SKILL = 0.4
_SIGNIFICANT = 4.0  # the mean score of the objects must exceed that of the decoys by this many standard errors


class Mixture(NamedTuple):
    """A mixture model of a sample: one part is like a pure reference sample, and the rest has higher measurements.

    `share` is the fraction that is like the pure sample. `weights` and `bias` turn cues into a log-likelihood ratio.
    """

    weights: np.ndarray
    bias: float
    share: float

    @classmethod
    def fit(cls, mixed: np.ndarray, pure: np.ndarray, prior: tuple[float, float] = _LOOSE_PRIOR) -> Mixture:
        """Fit the mixture to the measurements of a mixed and of a pure sample, both arrays (member, cue).

        The fit maximises the likelihood of predicting which of the two samples each member came from.
        """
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
        """Return the log-likelihood ratio of each row of cues. It is positive if unlike the pure sample."""
        return cues @ self.weights + self.bias

    def like_pure(self, log_ratio: np.ndarray) -> np.ndarray:
        """Return the probability that each member of the mixed sample is of the same kind as the pure sample."""
        return special.expit(special.logit(self.share) - log_ratio)


def has_skill(objects: np.ndarray, decoys: np.ndarray) -> bool:
    """Return True if the scores distinguish mapped objects from decoys, both usefully and significantly.

    The scores must come from data that was not used for training. Usefulness is measured by Somers' D, which is twice
    the area under the ROC curve, minus 1.
    """
    below, not_above = (np.searchsorted(np.sort(decoys), objects, side) for side in ("left", "right"))
    skill = (below + not_above).mean() / len(decoys) - 1
    standard_error = decoys.std() * np.sqrt(1 / len(objects) + 1 / len(decoys))
    return bool(skill >= _LEAST_SKILL and objects.mean() - decoys.mean() > _SIGNIFICANT * standard_error)


def share_gone(unseen: float, traceless: float, decoy_log_ratio: np.ndarray) -> float:
    """Return the probability that an object that is not visible in the image really no longer exists.

    `unseen` is the fraction of all objects that are not visible. `traceless` is the fraction of existing objects that
    are not visible in any image. That fraction is raised if many decoys look real, because more real objects are then
    missed too. The result is at least one third, even if no more objects are unseen than expected.
    """
    traceless = max(traceless, float((decoy_log_ratio > 0).mean()) / 2)
    gone = max(unseen - traceless, traceless / 2)
    return gone / (gone + traceless)


class Candidates(NamedTuple):
    """Candidates for new objects, each with the probability that it is real."""

    shapes: np.ndarray
    confidence: np.ndarray

    @property
    def likely(self) -> Candidates:
        return self.where(self.confidence >= _LEAST_CONFIDENCE)

    def where(self, is_kept: np.ndarray) -> Candidates:
        return Candidates(self.shapes[is_kept], self.confidence[is_kept])


def spy_groups(confirmed: np.ndarray) -> list[np.ndarray]:
    """Return masks of the groups of confirmed objects that are to be removed from the map in turn.

    Detecting these objects again shows how real objects score as candidates. They are the "spies" of Liu et al. (2002).
    """
    group = np.random.default_rng(0).permutation(len(confirmed)) % _SPY_GROUPS
    return [group == own for own in range(_SPY_GROUPS if len(confirmed) < _ENOUGH_SPIES * _SPY_GROUPS else 1)]


def probability_real(candidates: np.ndarray, spies: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that converts the measurements (cues) of a possible new object into its probability.

    `candidates` holds the cues of all candidates, and `spies` those of known real objects that were detected in the
    same way. If no spy was detected, no candidate can be trusted, and the probability is always 0.
    """
    if not len(candidates) or not len(spies):
        return lambda cues: np.zeros(len(cues))
    scatter = np.sqrt(np.maximum(_LEAST_DEVIATION**2 - np.r_[candidates, spies].var(axis=0), 0))
    mixture = Mixture.fit(-candidates, -np.random.default_rng(0).normal(spies, scatter), _FIRM_PRIOR)
    return lambda cues: (1 - _INDISTINGUISHABLE) * mixture.like_pure(mixture.log_ratio(-cues))
