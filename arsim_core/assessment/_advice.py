"""The choice of advice for a match that has failed a check."""

from __future__ import annotations

from arsim_core.assessment._match import CHANCE, Check, Match
from arsim_core.base import Advice
from arsim_core.models import looks_like_relief
from arsim_core.refinement import HOPELESS, Candidate

# For a search near the image's position, and for a wide one.
_FOR_NO_MATCH = {
    False: (Advice.WIDEN_RANGE, Advice.ADD_LAYERS),
    True: (Advice.CHECK_SEARCH_AREA, Advice.ADD_LAYERS, Advice.TRY_MIRROR, Advice.GIVE_POINTS),
}
_FOR_A_FAINT_MATCH = {
    False: (Advice.ADD_LAYERS, Advice.NARROW_RANGE),
    True: (Advice.NARROW_SEARCH_AREA, Advice.ADD_LAYERS),
}


def advice_for(match: Match | None = None, failed: Check | None = None, *, is_wide: bool) -> tuple[Advice, ...]:
    """Return what the user can try after a failed check, or after a search that has found no match at all."""
    if match is None or failed is None:
        return _FOR_NO_MATCH[is_wide]
    # If the map was not found at all, the residuals mean nothing.
    if not match.solution.level.scene.relief and match.evidence.height >= HOPELESS and _shows_relief(match.best):
        return (Advice.GIVE_ELEVATION,)
    if failed.advice:
        return (failed.advice,)
    return (_FOR_NO_MATCH if match.false_alarms >= CHANCE else _FOR_A_FAINT_MATCH)[is_wide]


def _shows_relief(candidate: Candidate) -> bool:
    parametric = candidate.comparison.parametric if candidate.comparison else candidate.finest
    return parametric.shows_hills or looks_like_relief(candidate.finest.fit)
