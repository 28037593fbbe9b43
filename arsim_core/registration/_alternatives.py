"""The placements that lost, each with the probability that it is the right one after all."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

import arsim_core.registration._limits as limits
from arsim_core.base import lengths, total_variance
from arsim_core.models import Adjustment, Warp
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._solution import Solution, merits

_PAIRED = 4  # two models share most of their matches, so their ratio is as exact as that of so many times more


class Alternative(NamedTuple):
    warp: Warp
    instead_of: Warp
    probability: float
    cause: str  # a sentence for the user
    fit: Adjustment | None = None  # where its own uncertainty counts too

    def variance_at(self, nominal: np.ndarray) -> np.ndarray:
        """What it adds to the mean square error at each place."""
        own = total_variance(self.fit.covariance_at(nominal)) if self.fit else 0
        return self.probability * (lengths(self.warp(nominal) - self.instead_of(nominal)) ** 2 + own)


def alternatives(candidate: Candidate, others: list[Candidate]) -> list[Alternative]:
    """`others` were refined from other hypotheses."""
    beside = _other_lines(candidate.finest) if candidate.finest.readings else _coarser_level(candidate)
    return [*_other_matches(candidate, others), *_other_model(candidate), *_higher_hills(candidate), *beside]


def _other_matches(candidate: Candidate, others: list[Candidate]) -> Iterator[Alternative]:
    """Those that are no accident, each at the finest level that both reached."""
    for other in others:
        pairs = [(ours, theirs) for theirs in other.solutions if (ours := candidate.at(theirs.level.factor))]
        is_real = other.evidence.height >= limits.HOPELESS and other.evidence.false_alarms < 1
        if pairs and is_real and other.finest.is_on_its_lines:
            ours, theirs = pairs[-1]
            own, their = merits([ours, theirs])
            probability = _exceeds_one(their / own, max(theirs.support, ours.support))
            yield Alternative(theirs.fit.warp, ours.fit.warp, probability, "Another placement matches about as well.")


def _other_model(candidate: Candidate) -> Iterator[Alternative]:
    if comparison := candidate.comparison:
        warped = _exceeds_one(comparison.gain / comparison.needed_gain, _PAIRED * comparison.winner.support)
        winner, loser = comparison.winner.fit.warp, comparison.loser.fit
        probability = min(warped if winner.is_rigid else 1 - warped, 0.5)
        yield Alternative(loser.warp, winner, probability, "The points do not tell whether the image is warped.", loser)


def _higher_hills(candidate: Candidate) -> Iterator[Alternative]:
    """Where they displace most, nothing is found. So the points understate them, and the search's prior holds."""
    fit = candidate.finest.fit
    if not fit.warp.is_rigid and candidate.comparison and candidate.comparison.rigid.shows_hills:
        yield Alternative(fit.warp, fit.warp, 1, "Hills may displace it between the points.", fit)


def _coarser_level(candidate: Candidate) -> Iterator[Alternative]:
    """A finer level that shows the map no better may have taken one side of a thick outline."""
    if len(candidate.solutions) > 1:
        coarser, finest = candidate.solutions[-2:]
        if coarser.fit.warp.is_rigid and finest.fit.warp.is_rigid:
            lead = np.linalg.norm(coarser.matches.strength) - np.linalg.norm(finest.matches.strength)
            cause = "The outlines match elsewhere from afar than from nearby."
            yield Alternative(coarser.fit.warp, finest.fit.warp, float(special.ndtr(lead)) / 2, cause)


def _other_lines(solution: Solution) -> Iterator[Alternative]:
    """As often as they win among the resampled districts."""
    warp = solution.fit.warp
    if found := solution.readings:
        shifts = found.resampled[lengths(found.resampled) > limits.PEAK_RADIUS * solution.level.factor]
        if len(shifts):
            usual = np.sqrt((shifts**2).mean(axis=0))
            cause = "The lines may be taken for others beside them."
            yield Alternative(warp.shifted(usual), warp, len(shifts) / len(found.resampled), cause)


def _exceeds_one(ratio: float, count: float) -> float:
    """The probability that it truly does. The relative error of a count is one over its root."""
    return float(special.ndtr(np.log(ratio) * np.sqrt(count)))
