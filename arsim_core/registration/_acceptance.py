"""The test on which a match is accepted, and the checks for what that test cannot see. Their numbers are in `_limits`.

A repeating pattern, one misplaced feature, a pavement, or a warp that is right in a part: each truly matches.
"""

from __future__ import annotations

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import Advice
from arsim_core.registration._error_budget import Cause
from arsim_core.registration._evidence import Evidence
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check
from arsim_core.registration._solution import Solution

_NEVER = 1e-9  # a rarer chance is only said to be rarer than this


def match_checks(candidate: Candidate) -> tuple[Check, ...]:
    evidence = candidate.evidence
    return _beyond_chance(evidence), _no_slip(evidence), _halves_agree(evidence), *_right_lines(candidate.finest)


def _beyond_chance(evidence: Evidence) -> Check:
    """Its advice depends on the search."""
    detail = (
        f"Chance gives so good a match {_how_often(evidence.false_alarms)}; "
        f"{_how_often(limits.MOST_FALSE_ALARMS)} is the most that is allowed."
    )
    return _at_most("Beyond chance", evidence.false_alarms, limits.MOST_FALSE_ALARMS, detail)


def _how_often(per_search: float) -> str:
    if per_search < _NEVER:
        return f"less than once in {1 / _NEVER:,.0f} searches"
    searches = round(float(f"{1 / per_search:.2g}"))
    return f"once in {searches:,} searches" if searches > 1 else "in nearly every search"


def _no_slip(evidence: Evidence) -> Check:
    detail = (
        f"Shifted a little, the map fits worse by {evidence.lead:.1f} times the noise; {limits.LEAST_LEAD:g} is needed."
    )
    return _at_least("No slip", evidence.lead, limits.LEAST_LEAD, detail, Advice.ADD_CROSSING_FEATURES)


def _halves_agree(evidence: Evidence) -> Check:
    detail = (
        f"The weakest half of the map, on its own, matches at {evidence.weakest_half:.1f} times the noise; "
        f"{limits.LEAST_HALF_PEAK:g} is needed."
    )
    return _at_least("Halves agree", evidence.weakest_half, limits.LEAST_HALF_PEAK, detail, Advice.MASK_CHANGES)


def _right_lines(solution: Solution) -> list[Check]:
    if not solution.readings:
        return []
    apart, limit = np.hypot(*solution.readings.best), limits.SAME_PLACEMENT * solution.level.factor
    detail = f"The middle of the lines shows most clearly {apart:.1f} px beside the match; {limit:g} px is allowed."
    return [Check("The right lines", solution.is_on_its_lines, detail, Advice.ADD_BUILDINGS, (apart, limit))]


def one_placement(error: float, unit: float, cause: Cause) -> Check:
    """`error` covers the fit and the other readings of the match. It and its `unit` are in pixels."""
    limit = limits.MOST_ERROR * unit
    detail = f"The match fixes the image to {error:.2f} px; {limit:.1f} px is needed."
    return _at_most(
        "One placement", error, limit, detail if error <= limit else f"{detail} {cause.words}", cause.advice
    )


def model_fits(model: str, distance: float, unit: float, accepted_error: float | None) -> Check:
    """`distance` is from the model that is written to the one that was tested. A user may accept more."""
    limit = max(limits.MOST_ERROR * unit, accepted_error or 0)
    detail = f"The {model} model lies {distance:.2f} px from the match; {limit:.1f} px is allowed."
    return _at_most("The model fits", distance, limit, detail, Advice.USE_AUTOMATIC_MODEL)


def _at_most(name: str, measured: float, limit: float, detail: str, remedy: Advice | None = None) -> Check:
    return Check(name, measured <= limit, detail, remedy, (measured, limit))


def _at_least(name: str, measured: float, limit: float, detail: str, remedy: Advice) -> Check:
    return Check(name, measured >= limit, detail, remedy, (measured, limit))
