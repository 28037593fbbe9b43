"""The last step of a registration: from a match to a result with its model and its error, or to a refusal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arsim_core.assessment import Check, Match, advice_for, error_check, model_check, position_check
from arsim_core.base import Advice, ControlPoints, free_axes, lengths
from arsim_core.image import Image
from arsim_core.models import Projective, corrected
from arsim_core.references import SAME_PLACEMENT
from arsim_core.refinement import Solution, median_distance
from arsim_core.registration._fitting import Start, with_residuals, without_outliers
from arsim_core.registration._result import Guess, Refusal, Registration
from arsim_core.registration._user_points import weighted_by_match

# A refusal has at most this many guesses. A user would not look at more.
_MOST_GUESSES = 3

_NOT_FOUND = "not found: hidden, vanished or misplaced"
_NOT_VISIBLE = "ignored: its class is not visible"


def conclude(
    match: Match, model: str, max_error_px: float | None, user: tuple[ControlPoints, Image] | None = None
) -> Registration:
    """Fit the model to a match, and estimate its error. Raise `Refusal` if the match is too uncertain.

    `user` has the user's own points, and the image before they moved it. `within_limits` applies the user's limits.
    """
    points = _control_points(match.solution)
    automatic = result = _registration(match, _start(match.solution, points, "auto"), "auto")
    match = replace(match, checks=(*match.checks, position_check(match, automatic.error_px)))
    require(match, error_px=automatic.error_px)
    if user:
        joined = ControlPoints.joined([points, weighted_by_match(user[0], automatic)])
        result = _registration(match, Start.from_points(joined, user[1], model), model)
    elif model != "auto":
        result = _registration(match, _start(match.solution, points, model), model)
    if result is not automatic:
        chosen, tested = (one.placement.to_pixels(_places(match.solution)) for one in (result, automatic))
        distance = np.sqrt(np.nanmean(lengths(chosen - tested) ** 2))
        check = model_check(match, automatic.error_px, result.model, distance, max_error_px)
        match = replace(match, checks=(*match.checks, check))
        if model == "auto" and not check.passed:  # only the user's points can have caused that, and they must count
            raise _refusal(match.checks, [Advice.CHECK_POINTS], guesses(match, automatic.error_px))
    warnings = (*match.warnings, *_invisible_classes(match.solution), *result.warnings)
    return replace(result, checks=match.checks, warnings=warnings, attempt=match.best.attempt)


def require(match: Match, *, is_wide: bool = False, error_px: float = np.nan) -> None:
    """Raise `Refusal` if the match has failed one of its checks."""
    if failed := next((check for check in match.checks if not check.passed), None):
        raise _refusal(match.checks, advice_for(match, failed, is_wide=is_wide), guesses(match, error_px))


def within_limits(result: Registration, max_error_px: float | None) -> Registration:
    """Return the result if the model that the user chose fits, and the error is within the user's limit."""
    checks = result.checks if max_error_px is None else (*result.checks, error_check(result.error_px, max_error_px))
    if advice := [check.advice for check in checks if not check.passed and check.advice]:
        raise _refusal(checks, advice[:1], [Guess(result.placement, result.points, result.error_px)])
    return replace(result, checks=checks)


def guesses(match: Match, error_px: float = np.nan) -> list[Guess]:
    """Return the fits of the best distinct candidates, for the user to look at. `error_px` is that of the first."""
    distinct: list[Solution] = []
    for solution in (candidate.finest for candidate in match.candidates):
        near = SAME_PLACEMENT * solution.level.factor
        if all(median_distance(solution.fit, better.fit.warp) > near for better in distinct):
            distinct.append(solution)
    best, *others = map(_guess, distinct[:_MOST_GUESSES])
    return [best._replace(error_px=error_px), *others]


def _refusal(checks: tuple[Check, ...], advice: Sequence[Advice], guesses: list[Guess]) -> Refusal:
    failed = next(check for check in checks if not check.passed)
    return Refusal(f"{failed.headline} {failed.detail}", *advice, checks=checks, guesses=guesses)


def _guess(solution: Solution) -> Guess:
    placement = corrected(solution.level.scene.image.placement, solution.fit.warp)
    points = without_outliers(_control_points(solution), solution.fit.weight == 0)
    return Guess(placement, with_residuals(points, placement))


def _control_points(solution: Solution) -> ControlPoints:
    matches, observations, classes = solution.matches, solution.matches.observations, solution.level.classes
    predicted = solution.fit.warp(observations.nominal)
    # A match says nothing along a straight road. There the point follows the fit, for tools that ignore covariances.
    free_axis = free_axes(observations.covariance)
    slide = ((observations.found - predicted) * free_axis).sum(axis=1, keepdims=True)
    return ControlPoints.of(
        solution.level.scene.image.placement.to_map(observations.nominal),
        np.where(matches.is_found[:, None], observations.found - slide * free_axis, predicted),
        covariance=observations.covariance * solution.fit.scale**2,
        layer=[classes[number].layer for number in matches.own_class],
        feature=matches.feature,
        score=matches.score,
        reason=np.select([matches.is_found, matches.is_invisible], ["", _NOT_VISIBLE], _NOT_FOUND).astype(object),
    )


def _start(solution: Solution, points: ControlPoints, model: str) -> Start:
    """Return the fit from which the model is chosen."""
    scene, fit = solution.level.scene, solution.fit
    if scene.relief:
        # Cameras that fit the points equally well differ on the hills. So start as `fit` will from the saved points.
        start = Start.from_points(without_outliers(points, fit.weight == 0), scene.image, model)
        return replace(start, marks_outliers=False)
    everything = np.ones(len(fit.observations), bool)
    return Start(scene.image, points, fit.observations, ~everything, everything, fit, solution.places)


def _registration(match: Match, start: Start, model: str) -> Registration:
    """Choose the model, and add the error that the points do not show."""
    solution = match.solution
    has_proved_model = not solution.fit.warp.is_parametric or solution.model is Projective

    def extra_variance(xy: np.ndarray) -> np.ndarray:
        nominal = solution.level.scene.image.placement.to_pixels(xy)
        return sum((term.variance_at(nominal) for term in match.error_terms), np.zeros(len(xy)))

    biases = {own.layer: overlay.bias for overlay in solution.level.overlays for own in overlay.classes}
    proved = solution.fit.model.name if has_proved_model else "auto"
    return start.registration(model, biases, extra_variance, automatic=proved, places=_places(solution))


def _places(solution: Solution) -> np.ndarray:
    """Return the positions on the map for which the error is stated."""
    return solution.level.scene.image.placement.to_map(solution.places)


def _invisible_classes(solution: Solution) -> list[str]:
    matches, warnings = solution.matches, []
    for number, (layer, is_region) in solution.level.classes.items():
        own = matches.own_class == number
        if matches.is_invisible[own].any() and not matches.is_found[own].any():
            kind = "polygons" if is_region else "lines"
            warnings.append(f"The {kind} of {layer} are not visible in the image, so they were ignored.")
    return warnings
