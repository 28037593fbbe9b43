"""Every check that can refuse an image. Their numbers are in `_limits`.

The first check is the test against chance. The others catch what really matches and is still wrong: a repeating
pattern, one misplaced feature, a pavement taken for its street, or a warp that is right only in one part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import arsim_core.assessment._limits as limits
from arsim_core.assessment._error_budget import FEW_FEATURES
from arsim_core.assessment._match import Check, Match
from arsim_core.base import Advice
from arsim_core.refinement import Evidence, Solution

# A chance below this is only reported as being below it.
_NEVER = 1e-9

_INACCURATE = "The match is not accurate enough."


def match_checks(match: Match) -> tuple[Check, ...]:
    """Check that the best candidate is at the right place."""
    evidence = match.evidence
    chance = _beyond_chance(match.test.false_alarms(evidence))
    return (
        chance,
        _distinct_peak(evidence, match.test.least_lead(evidence)),
        _halves_agree(evidence),
        *_lines_centred(match.solution),
    )


def agreement_check(offset: float, detail: str) -> Check:
    """Check that all references match at the same position. `offset` is their disagreement in pixels."""
    return Check("References agree", not offset, detail, Advice.CHECK_DATUMS)


def place_check(count: int, false_alarms: float, elsewhere: float) -> Check:
    """Check that a wide search has found only one place. `count` is the number of places that passed all checks.

    `false_alarms` are those of the best place, and `elsewhere` those of the best other one. That one is false, so it
    should have about 1. If it has far fewer, as in a survey grid, the best place's figure is too small by as much.
    """
    has_rival = false_alarms > limits.MOST_FALSE_ALARMS * elsewhere
    if count > 1:
        detail = f"The image fits the map in {count} places."
    else:
        detail = (
            "The image fits nearly as well in another place." if has_rival else "No other place that was tested fits."
        )
    return Check("One place", count == 1 and not has_rival, detail, Advice.CHOOSE_PLACE)


def conflict_check(match: Match) -> Check:
    """Check that neither the map nor a large part of it matches at a distant second position."""
    level, name = match.solution.level, "No distant conflict"
    limit = limits.MOST_CONFLICT * level.pixel
    if not (serious := [term for term in match.error_terms if term.probability >= limits.SERIOUS_CONFLICT]):
        return _at_most(name, 0, limit, "No large part of the map matches at another position.", None)
    worst = max(serious, key=lambda term: term.distance)
    apart = worst.distance * level.scene.reduction
    detail = f"{worst.cause.text} The positions are {apart:.0f} px apart; at most {limit:g} px is allowed."
    return replace(
        _at_most(name, apart, limit, detail, worst.cause.advice), headline="The map matches at two positions."
    )


def usefulness_check(match: Match, error: float, explanation: str = "") -> Check:
    """Check that the error, in pixels of the user's image, is small enough for the result to be of use.

    Without an `explanation`, a failure is explained by the largest term of the error.
    """
    scene, places = match.solution.level.scene, match.solution.places
    limit = limits.MOST_ERROR * float(np.hypot(*scene.frame[2:])) * scene.reduction
    detail = (
        f"The estimated error is {error:.2f} px; at most {limit:.1f} px is of use, which is {limits.MOST_ERROR:.0%} of "
        "the image's diagonal."
    )
    half = (error / scene.reduction) ** 2 / 2
    cause = next((term.cause for term in match.error_terms if term.variance_at(places).mean() > half), FEW_FEATURES)
    detail = f"{detail} {explanation or cause.text}" if error > limit else detail
    return replace(_at_most("Error small enough to use", error, limit, detail, cause.advice), headline=_INACCURATE)


def error_check(error: float, limit: float, warnings: Sequence[str] = ()) -> Check:
    """Check that the estimated error is within the user's limit, in pixels. The `warnings` may explain a failure."""
    detail = f"The estimated error is {error:.2f} px; you accept at most {limit:g} px."
    detail = " ".join([detail, *warnings]) if error > limit else detail
    check = _at_most("Error within your limit", error, limit, detail, Advice.RAISE_ERROR_LIMIT)
    return replace(check, headline=_INACCURATE)


def _beyond_chance(false_alarms: float) -> Check:
    detail = (
        f"A match like the best one occurs by chance {_how_often(false_alarms)}; "
        f"at most {_how_often(limits.MOST_FALSE_ALARMS)} is allowed."
    )
    return _at_most("Beyond chance", false_alarms, limits.MOST_FALSE_ALARMS, detail, None)


def _how_often(per_search: float) -> str:
    if per_search < _NEVER:
        return f"less than once in {1 / _NEVER:,.0f} searches"
    searches = round(float(f"{1 / per_search:.2g}"))
    return f"once in {searches:,} searches" if searches > 1 else "in nearly every search"


def _distinct_peak(evidence: Evidence, least: float) -> Check:
    detail = (
        f"The match is better than the next best position nearby by {evidence.lead:.1f} times the noise; "
        f"at least {least:g} is needed."
    )
    return _at_least("Distinct peak", evidence.lead, least, detail, Advice.ADD_CROSSING_FEATURES)


def _halves_agree(evidence: Evidence) -> Check:
    detail = (
        f"The weakest half of the map matches with a score of {evidence.weakest_half:.1f} times the noise; "
        f"at least {limits.LEAST_HALF_PEAK:g} is needed."
    )
    return _at_least("Halves agree", evidence.weakest_half, limits.LEAST_HALF_PEAK, detail, Advice.MASK_CHANGES)


def _lines_centred(solution: Solution) -> list[Check]:
    if not solution.line_shifts:
        return []
    apart = float(np.hypot(*solution.line_shifts.best)) * solution.level.scene.reduction
    limit = limits.MOST_LINE_SHIFT * solution.level.pixel
    detail = (
        f"The middle of the lines in the image is {apart:.1f} px beside the match; at most {limit:g} px is allowed."
    )
    return [_at_most("Lines centred", apart, limit, detail, Advice.ADD_BUILDINGS)]


def _at_most(name: str, measured: float, limit: float, detail: str, advice: Advice | None) -> Check:
    return Check(name, measured <= limit, detail, advice, (measured, limit))


def _at_least(name: str, measured: float, limit: float, detail: str, advice: Advice) -> Check:
    return Check(name, measured >= limit, detail, advice, (measured, limit))
