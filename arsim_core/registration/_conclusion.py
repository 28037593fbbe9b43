"""The last step of a registration: from a match to a result with its model and its error, or to a refusal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arsim_core.assessment import Check, Match, advice_for, conflict_check, error_check, usefulness_check
from arsim_core.base import Advice, ControlPoints
from arsim_core.image import Image
from arsim_core.references import SAME_PLACEMENT
from arsim_core.refinement import Solution, median_distance
from arsim_core.registration._fitting import registration, with_residuals
from arsim_core.registration._match_points import invisible_classes, points_of, points_with_findings
from arsim_core.registration._result import Guess, Refusal, Registration
from arsim_core.registration._user_points import weighted_by_match

# A refusal has at most this many guesses. A user would not look at more.
_MOST_GUESSES = 3
# A model that the user chose causes a warning if its error is this many times that of the automatic model.
_POOR_MODEL = 2


def conclude(
    match: Match,
    image: Image,
    model: str,
    max_error_px: float | None,
    *,
    user_points: ControlPoints | None = None,
    may_confirm: bool = False,
) -> Registration:
    """Fit a model to a match, and estimate its error. Raise `Refusal` if the result would be useless.

    The result is the fit of its own control points to `image`, so the saved points give the same result again.
    If the user has set `max_error_px`, a model of their choice may exceed the useful error. `within_limit` checks it.
    """
    points = points_with_findings(match)
    automatic = result = registration(points, image, "auto", may_confirm=may_confirm)
    checks = *match.checks, conflict_check(match), usefulness_check(match, automatic.error_px)
    require(replace(match, checks=checks), error_px=automatic.error_px)
    if user_points is not None:
        pixel = match.solution.level.pixel
        points = ControlPoints.joined([points, weighted_by_match(user_points, automatic, pixel)])
    if user_points is not None or model != "auto":
        carried = points.model[0] if model == "auto" else model
        points = replace(points, model=np.full(len(points), carried, object))
        result = registration(points, image, model, may_confirm=may_confirm)
    conflicts = (conflict.warning(match.solution) for conflict in match.conflicts)
    warnings = [*conflicts, *match.warnings, *invisible_classes(match), *result.warnings]
    if model != "auto" and result.error_px > _POOR_MODEL * automatic.error_px:
        warnings.append(
            f"The {result.model} model does not fit this image. Its error is {result.error_px:.1f} px, and that of the "
            f"automatic model would be {automatic.error_px:.1f} px."
        )
        chosen = usefulness_check(match, result.error_px, warnings[-1])
        if max_error_px is None and not chosen.passed:
            raise _refusal((*checks[:-1], chosen), [Advice.USE_AUTOMATIC_MODEL], guesses(match, automatic.error_px))
    return replace(result, checks=checks, warnings=tuple(warnings), attempt=match.best.attempt)


def require(match: Match, *, is_wide: bool = False, error_px: float = np.nan) -> None:
    """Raise `Refusal` if the match has failed one of its checks."""
    if failed := next((check for check in match.checks if not check.passed), None):
        refusal = _refusal(match.checks, advice_for(match, failed, is_wide=is_wide), guesses(match, error_px))
        # The error is known only for a match that is certain. Its refusal has another cause than doubt about the place.
        refusal.is_likely, refusal.false_alarms = bool(np.isnan(error_px)) and match.is_likely, match.false_alarms
        raise refusal


def within_limit(result: Registration, max_error_px: float | None) -> Registration:
    """Return the result if its error is within the user's limit, and raise `Refusal` if not."""
    if max_error_px is None:
        return result
    checks = *result.checks, error_check(result.error_px, max_error_px, result.warnings)
    if not checks[-1].passed:
        guess = Guess(result.placement, result.points, result.error_px)
        refusal = _refusal(checks, [Advice.RAISE_ERROR_LIMIT], [guess], checks[-1])
        refusal.picture, refusal.places = result.picture, result.places
        raise refusal
    return replace(result, checks=checks)


def guesses(match: Match, error_px: float = np.nan) -> list[Guess]:
    """Return the fits of the best distinct candidates, for the user to look at. `error_px` is that of the first."""
    distinct: list[Solution] = []
    for solution in (candidate.finest for candidate in match.candidates):
        near = SAME_PLACEMENT * solution.level.factor
        if all(median_distance(solution.fit, better.fit.warp) > near for better in distinct):
            distinct.append(solution)
    best, *others = distinct[:_MOST_GUESSES]
    points = points_of(best) if np.isnan(error_px) and not match.is_likely else points_with_findings(match)
    return [_guess(best, points)._replace(error_px=error_px), *(_guess(other, points_of(other)) for other in others)]


def _refusal(
    checks: tuple[Check, ...], advice: Sequence[Advice], guesses: list[Guess], failed: Check | None = None
) -> Refusal:
    failed = failed or next(check for check in checks if not check.passed)
    return Refusal(f"{failed.headline} {failed.detail}", *advice, checks=checks, guesses=guesses)


def _guess(solution: Solution, points: ControlPoints) -> Guess:
    return Guess(solution.placement, with_residuals(points, solution.placement))
