"""What adds to a match's error beyond the uncertainty of its fit: mostly the placements that lost, but may be right."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

import arsim_core.registration._limits as limits
from arsim_core.base import Advice, lengths, total_variance
from arsim_core.models import Adjustment, Warp, relief_displacement
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._solution import Solution, exceeds_one, merits

_GROWN_IS_NEARER = 0.3  # so often it was, among the warped and clouded trials in which the two differed

_Variance = Callable[[np.ndarray], np.ndarray]
"""The mean square error at nominal places, in square pixels."""


class Cause(NamedTuple):
    """Sentences for the user."""

    words: str
    advice: Advice


FEW_OBJECTS = Cause("It may be warped where few objects show.", Advice.FILL_GAPS)


class ErrorTerm(NamedTuple):
    cause: Cause
    variance_at: _Variance


def error_terms(candidate: Candidate, others: list[Candidate]) -> list[ErrorTerm]:
    """`others` were refined from other hypotheses."""
    finest = candidate.finest
    beside = _other_lines(finest) if finest.readings else _coarser_level(candidate)
    rivals = [*_other_matches(candidate, others), *_other_model(candidate), *_other_peaks(finest), *beside]
    return [*rivals, *_hills(candidate), *_rough(finest)]


def _other_matches(candidate: Candidate, others: list[Candidate]) -> Iterator[ErrorTerm]:
    """Those that are no accident, each at the finest level that both reached."""
    for other in others:
        pairs = [(ours, theirs) for theirs in other.solutions if (ours := candidate.at(theirs.level.factor))]
        is_real = other.evidence.height >= limits.HOPELESS and other.evidence.false_alarms < 1
        if pairs and is_real and other.finest.is_on_its_lines:
            ours, theirs = pairs[-1]
            own, their = merits([ours, theirs])
            probability = exceeds_one(their / own, max(theirs.support, ours.support))
            variance = _alternative(theirs.fit.warp, ours.fit.warp, probability)
            yield ErrorTerm(Cause("Another placement matches about as well.", Advice.AVOID_REPETITION), variance)


def _other_model(candidate: Candidate) -> Iterator[ErrorTerm]:
    if comparison := candidate.comparison:
        winner, loser, probability = comparison.winner.fit.warp, comparison.loser.fit, comparison.probability_of_loser
        apart, own = _alternative(loser.warp, winner, probability), _uncertainty(loser)
        cause = Cause("The points do not tell whether the image is warped.", Advice.FILL_GAPS)
        yield ErrorTerm(cause, lambda nominal: apart(nominal) + probability * own(nominal))


def _other_peaks(solution: Solution) -> Iterator[ErrorTerm]:
    """Those that the pieces picked one by one, before they were matched jointly."""
    if solution.grown:
        variance = _alternative(solution.grown.fit.warp, solution.fit.warp, _GROWN_IS_NEARER)
        yield ErrorTerm(FEW_OBJECTS, variance)


def _coarser_level(candidate: Candidate) -> Iterator[ErrorTerm]:
    """A finer level that shows the map no better may have taken one side of a thick outline."""
    if len(candidate.solutions) > 1:
        coarser, finest = candidate.solutions[-2:]
        if coarser.fit.warp.is_rigid and finest.fit.warp.is_rigid and not finest.outdoes(coarser):
            lead = np.linalg.norm(coarser.matches.strength) - np.linalg.norm(finest.matches.strength)
            variance = _alternative(coarser.fit.warp, finest.fit.warp, float(special.ndtr(lead)) / 2)
            cause = Cause("The outlines match elsewhere from afar than from nearby.", Advice.USE_BETTER_MAP)
            yield ErrorTerm(cause, variance)


def _other_lines(solution: Solution) -> Iterator[ErrorTerm]:
    """As often as they win among the resampled districts."""
    warp = solution.fit.warp
    if found := solution.readings:
        shifts = found.resampled[lengths(found.resampled) > limits.PEAK_RADIUS * solution.level.factor]
        if len(shifts):
            usual = np.sqrt((shifts**2).mean(axis=0))
            variance = _alternative(warp.shifted(usual), warp, len(shifts) / len(found.resampled))
            yield ErrorTerm(Cause("The lines may be taken for others beside them.", Advice.ADD_BUILDINGS), variance)


def _hills(candidate: Candidate) -> Iterator[ErrorTerm]:
    """Where they displace most, nothing is found. So the points understate them, and the search's prior holds.

    A smooth warp may lean one way too, but a spline leaves nothing of it.
    """
    fit, comparison = candidate.finest.fit, candidate.comparison
    if not fit.warp.is_rigid and comparison and comparison.rigid.shows_hills and relief_displacement(fit):
        yield ErrorTerm(Cause("Hills may displace it between the points.", Advice.GIVE_ELEVATION), _uncertainty(fit))


def _rough(solution: Solution) -> Iterator[ErrorTerm]:
    """Where the map dissolves at finer levels, the image may truly be distorted, as an unsurveyed one is."""
    if solution.level.factor > 1 and not solution.level.relief:
        variance = 2 * solution.residual_sd**2
        cause = Cause("Map and image differ in their details.", Advice.USE_BETTER_MAP)
        yield ErrorTerm(cause, lambda nominal: np.full(len(nominal), variance))


def _alternative(warp: Warp, instead_of: Warp, probability: float) -> _Variance:
    return lambda nominal: probability * lengths(warp(nominal) - instead_of(nominal)) ** 2


def _uncertainty(fit: Adjustment) -> _Variance:
    return lambda nominal: total_variance(fit.covariance_at(nominal))
