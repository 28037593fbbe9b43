"""The test on which a match is accepted, and the checks for what that test cannot see. Their numbers are in `_limits`.

A repeating pattern, one misplaced feature, a pavement, or a warp that is right in a part: each truly matches.
"""

from __future__ import annotations

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.registration._evidence import Evidence
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check
from arsim_core.registration._solution import Solution

_NEVER = 1e-30  # a rarer chance is stated as this one


def match_checks(candidate: Candidate) -> tuple[Check, ...]:
    evidence = candidate.evidence
    return _beyond_chance(evidence), _no_slip(evidence), _halves_agree(evidence), *_right_lines(candidate.finest)


def _beyond_chance(evidence: Evidence) -> Check:
    detail = (
        f"In a search of this size, chance gives so good a match up to {max(evidence.false_alarms, _NEVER):.2g} "
        f"times; {limits.MOST_FALSE_ALARMS:g} is allowed."
    )
    return Check("Beyond chance", evidence.false_alarms <= limits.MOST_FALSE_ALARMS, detail)


def _no_slip(evidence: Evidence) -> Check:
    detail = (
        f"Shifted a little, the map fits {evidence.lead:.1f} standard deviations worse; "
        f"{limits.LEAST_LEAD:g} are needed."
    )
    return Check("No slip", evidence.lead >= limits.LEAST_LEAD, detail)


def _halves_agree(evidence: Evidence) -> Check:
    detail = (
        f"The weakest half of the map, on its own, reaches {evidence.weakest_half:.1f} standard deviations; "
        f"{limits.LEAST_HALF_PEAK:g} are needed."
    )
    return Check("Halves agree", evidence.weakest_half >= limits.LEAST_HALF_PEAK, detail)


def _right_lines(solution: Solution) -> list[Check]:
    if not solution.readings:
        return []
    apart, limit = np.hypot(*solution.readings.best), limits.SAME_PLACEMENT * solution.level.factor
    detail = f"The lines' cross-section is clearest {apart:.1f} px beside the match; {limit:g} px is allowed."
    return [Check("The right lines", solution.is_on_its_lines, detail)]


def one_placement(error: float, unit: float, cause: str) -> Check:
    """`error` covers the fit and the other readings of the match. It and its `unit` are in pixels."""
    limit = limits.MOST_ERROR * unit
    detail = f"The match fixes the image to {error:.2f} px; {limit:.1f} px is needed."
    return Check("One placement", error <= limit, detail if error <= limit else f"{detail} {cause}")


def model_fits(model: str, distance: float, unit: float, accepted_error: float | None) -> Check:
    """`distance` is from the model that is written to the one that was tested. A user may accept more."""
    limit = max(limits.MOST_ERROR * unit, accepted_error or 0)
    detail = f"The {model} model lies {distance:.2f} px from the match; {limit:.1f} px is allowed."
    return Check("The model fits", distance <= limit, detail)
