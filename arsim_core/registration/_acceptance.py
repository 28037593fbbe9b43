"""The test on which a match is accepted, and the checks for what that test cannot see. Their numbers are in `_limits`.

A repeating pattern, one misplaced feature, or a warp that is right in a part: each truly matches, far beyond chance.
"""

from __future__ import annotations

import arsim_core.registration._limits as limits
from arsim_core.registration._evidence import Evidence
from arsim_core.registration._result import Check

_NEVER = 1e-30  # a rarer chance is stated as this one


def evidence_checks(evidence: Evidence) -> tuple[Check, ...]:
    return _beyond_chance(evidence), _no_repeat(evidence), _halves_agree(evidence)


def _beyond_chance(evidence: Evidence) -> Check:
    detail = (
        f"In a search of this size, chance gives so good a match up to {max(evidence.false_alarms, _NEVER):.2g} "
        f"times; {limits.MOST_FALSE_ALARMS:g} is allowed."
    )
    return Check("Beyond chance", evidence.false_alarms <= limits.MOST_FALSE_ALARMS, detail)


def _no_repeat(evidence: Evidence) -> Check:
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
