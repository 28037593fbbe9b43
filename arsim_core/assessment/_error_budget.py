"""What adds to the error of a match beyond the uncertainty of its fit.

Most terms are alternative solutions that lost but may be right. Each adds its squared distance times its probability.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import special

from arsim_core.assessment._acceptance import AcceptanceTest
from arsim_core.assessment._conflicts import Conflict
from arsim_core.base import EPSILON, Advice, lengths, total_variance
from arsim_core.models import Adjustment, Warp, relief_displacement
from arsim_core.references import PEAK_RADIUS, ImageKind
from arsim_core.refinement import HOPELESS, LEAST_POINTS, Candidate, Solution, exceeds_one, median_distance, merits

# How often the solution from before the joint match was the better one, on warped and clouded images.
_GROWN_IS_NEARER = 0.3
# The gradients of a warp in two distant parts differ by this multiple of the strain in one. Two independent gradients
# double the variance, and so do their rotation and scale, which the strain leaves out.
_STRAIN_ELSEWHERE = 2

_Variance = Callable[[np.ndarray], np.ndarray]
"""The mean square error at nominal positions, in square pixels."""


class Cause(NamedTuple):
    """A cause of error: a sentence for the user, and what the user can do about it."""

    text: str
    advice: Advice


FEW_FEATURES = Cause("The image may be warped where few features are visible.", Advice.FILL_GAPS)


class ErrorTerm(NamedTuple):
    """A contribution to the mean square error, with its cause."""

    cause: Cause
    variance_at: _Variance
    # If the term stands for a second position at which the map matches: its probability, and its distance in pixels.
    probability: float = 0
    distance: float = 0


def error_terms(
    candidate: Candidate, others: list[Candidate], conflicts: list[Conflict], test: AcceptanceTest
) -> list[ErrorTerm]:
    """Return all terms for a candidate. `others` are the remaining candidates of the same search."""
    finest = candidate.finest
    beside = _other_lines(finest) if finest.line_shifts else _coarser_level(candidate)
    alternatives = [*_other_matches(candidate, others, test), *_other_model(candidate), *_other_peaks(finest), *beside]
    return [
        *(_conflict(one, finest) for one in conflicts),
        *alternatives,
        *_hills(candidate),
        *_rough_map(candidate, test),
        *_beyond_clear_points(candidate),
        _faint_features(finest),
        _peak_bias(finest),
    ]


def _conflict(conflict: Conflict, solution: Solution) -> ErrorTerm:
    cause, variance_at = (
        Cause(conflict.finding(solution), conflict.advice),
        partial(conflict.variance_at, fit=solution.fit.warp),
    )
    return ErrorTerm(cause, variance_at, conflict.probability, float(lengths(conflict.offset)))


def _other_matches(candidate: Candidate, others: list[Candidate], test: AcceptanceTest) -> Iterator[ErrorTerm]:
    """Add each other candidate that is better than chance. It is compared at the finest level that both reached."""
    for other in others:
        pairs = [(ours, theirs) for theirs in other.solutions if (ours := candidate.at(theirs.level.factor))]
        evidence = other.evidence(test.margin)
        is_real = evidence.height >= HOPELESS and test.false_alarms(evidence) < 1
        if pairs and is_real and other.finest.is_on_its_lines:
            ours, theirs = pairs[-1]
            own, their = merits([ours, theirs])
            probability = exceeds_one(their / own, max(theirs.support, ours.support))
            cause = Cause("The map matches about as well at another position.", Advice.AVOID_REPETITION)
            variance_at = _alternative(theirs.fit.warp, ours.fit.warp, probability)
            yield ErrorTerm(cause, variance_at, probability, median_distance(ours.fit, theirs.fit.warp))


def _other_model(candidate: Candidate) -> Iterator[ErrorTerm]:
    """Add the loser of the comparison between the parametric and the non-rigid solution."""
    if comparison := candidate.comparison:
        winner, loser, probability = comparison.winner.fit.warp, comparison.loser.fit, comparison.probability_of_loser
        apart, own = _alternative(loser.warp, winner, probability), _uncertainty(loser)
        cause = Cause("The control points do not show whether the image is warped.", Advice.FILL_GAPS)
        yield ErrorTerm(cause, lambda nominal: apart(nominal) + probability * own(nominal))


def _other_peaks(solution: Solution) -> Iterator[ErrorTerm]:
    """Add the solution that the pieces gave one by one, before they were matched jointly."""
    if solution.grown:
        yield ErrorTerm(FEW_FEATURES, _alternative(solution.grown.fit.warp, solution.fit.warp, _GROWN_IS_NEARER))


def _coarser_level(candidate: Candidate) -> Iterator[ErrorTerm]:
    """Add the level above. A finer level that shows the map no better may have matched one side of a thick outline."""
    if len(candidate.solutions) > 1:
        coarser, finest = candidate.solutions[-2:]
        if coarser.fit.warp.is_parametric and finest.fit.warp.is_parametric and not finest.outdoes(coarser):
            lead = np.linalg.norm(coarser.matches.strength) - np.linalg.norm(finest.matches.strength)
            cause = Cause(
                "The match at low resolution differs from the match at high resolution.", Advice.USE_BETTER_MAP
            )
            yield ErrorTerm(cause, _alternative(coarser.fit.warp, finest.fit.warp, float(special.ndtr(lead)) / 2))


def _other_lines(solution: Solution) -> Iterator[ErrorTerm]:
    """Add the shifts to parallel bands beside the lines, as often as they win among the resampled districts."""
    warp = solution.fit.warp
    if found := solution.line_shifts:
        shifts = found.resampled[lengths(found.resampled) > PEAK_RADIUS * solution.level.factor]
        if len(shifts):
            usual = np.sqrt((shifts**2).mean(axis=0))
            cause = Cause(
                "The map's lines may have been matched with parallel lines beside them.", Advice.ADD_BUILDINGS
            )
            yield ErrorTerm(cause, _alternative(warp.shifted(usual), warp, len(shifts) / len(found.resampled)))


def _hills(candidate: Candidate) -> Iterator[ErrorTerm]:
    """Add the fit's uncertainty once more if hills displace the image.

    No piece is found where hills displace it most, so the points understate the displacement. A smooth warp may
    give residuals that lean one way too, but a spline removes those completely.
    """
    fit, comparison = candidate.finest.fit, candidate.comparison
    if not fit.warp.is_parametric and comparison and comparison.parametric.shows_hills and relief_displacement(fit):
        cause = Cause("Hills may displace the image between the control points.", Advice.GIVE_ELEVATION)
        yield ErrorTerm(cause, _uncertainty(fit))


def _rough_map(candidate: Candidate, test: AcceptanceTest) -> Iterator[ErrorTerm]:
    """Add the residuals if they may be real distortion: in a drawn map, or if the map dissolves before full size.

    They come from the last level that shows the map convincingly, or for a drawing from the level where it agrees best.
    At finer levels, only the map's closest parts are found.
    """
    scene = candidate.finest.level.scene
    if is_drawn := scene.kind is ImageKind.DRAWN_MAP:
        solution = max(candidate.solutions, key=lambda one: one.support)
    else:
        passing = (one for one in reversed(candidate.solutions) if test.margin((one.grown or one).evidence) >= 1)
        solution = next(passing, candidate.finest)
    if is_drawn or (solution.level.factor > 1 and not scene.relief_for_models):
        variance = 2 * solution.residual_sd**2
        cause = Cause("The map and the image differ in their details.", Advice.USE_BETTER_MAP)
        yield ErrorTerm(cause, lambda nominal: np.full(len(nominal), variance))


def _beyond_clear_points(candidate: Candidate) -> Iterator[ErrorTerm]:
    """Add the distortion among the clear points, with the distance from them, if the other points may be chance.

    A stretch or a shear in one part of a warped image does not continue in the others. A photograph's tilt does.
    """
    finest = candidate.finest
    if finest.level.scene.kind.is_photograph or not all(one.has_chance_points for one in candidate.solutions):
        return
    clear = np.vstack([_clearest_points(one) for one in candidate.solutions])
    before, after = ((places - places.mean(axis=0)) @ (1, 1j) for places in (clear, finest.fit.warp(clear)))
    similar = before * np.vdot(before, after) / (np.vdot(before, before) + EPSILON)
    strain = _STRAIN_ELSEWHERE * float(np.linalg.norm(after - similar) / (np.linalg.norm(before) + EPSILON))
    points, radius = shapely.multipoints(clear), before.std() + EPSILON
    # A spline follows a warp between its points too. A parametric fit is known to be right only near them.
    known = points if finest.fit.warp.is_parametric else shapely.convex_hull(points)

    def variance_at(nominal: np.ndarray) -> np.ndarray:
        distance = shapely.distance(known, shapely.points(nominal))
        return (strain * distance * np.minimum(distance / radius, 1)) ** 2  # a gradient changes gradually

    yield ErrorTerm(FEW_FEATURES, variance_at)


def _clearest_points(solution: Solution) -> np.ndarray:
    """Return the nominal positions of the clear points, or of the best few if hardly any is clear."""
    is_best = solution.scores >= np.sort(solution.scores)[-LEAST_POINTS]
    return solution.fit.observations.nominal[is_best | (solution.is_clear & (solution.fit.weight > 0))]


def _faint_features(solution: Solution) -> ErrorTerm:
    """Add the error that faint features cause if each has matched a lane, a verge or a shadow beside its outline.

    All pieces of such a feature agree with each other, so their number and their small residuals prove nothing. The
    whole feature is as uncertain as one piece. If there are few features, the fit absorbs their offsets.
    """
    fit, cause = solution.fit, Cause("Few features of the map are clearly visible.", Advice.FILL_GAPS)
    return ErrorTerm(cause, partial(fit.variance_by_offsets, fit.observations.least_sd * ~solution.is_clear))


def _peak_bias(solution: Solution) -> ErrorTerm:
    variance = solution.level.peak_bias**2
    cause = Cause("The map matches only at a low resolution.", Advice.USE_BETTER_MAP)
    return ErrorTerm(cause, lambda nominal: np.full(len(nominal), variance))


def _alternative(warp: Warp, instead_of: Warp, probability: float) -> _Variance:
    return lambda nominal: probability * lengths(warp(nominal) - instead_of(nominal)) ** 2


def _uncertainty(fit: Adjustment) -> _Variance:
    return lambda nominal: total_variance(fit.covariance_at(nominal))
