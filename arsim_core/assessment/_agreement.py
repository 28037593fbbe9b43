"""The rule for several references: they join in one fit if they agree, and otherwise the more trusted ones win.

The least trusted reference leads the first search alone, so it has no part in the result unless it is visible. Its
placements are refined with all references together.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arsim_core.assessment._checks import agreement_check
from arsim_core.assessment._match import Match
from arsim_core.base import lengths
from arsim_core.models import rms_uncertainty
from arsim_core.references import SAME_PLACEMENT, SURFACE_RADIUS
from arsim_core.refinement import HOPELESS, Candidate, median_distance, wide_peaks


def reconciled(led: Match, without_leader: Callable[[], Match]) -> Match:
    """Choose between the match that the leader has found and the match of the other references alone.

    `without_leader` runs the search of the other references. It is called only if that is needed.
    """
    margin = led.test.margin
    if not any(candidate.margin(margin) >= 1 for candidate in led.candidates):
        return without_leader()
    ours, offset = led.solution, _offset_of_others(led.best)
    *trusted, leader = (overlay.reference.name for overlay in ours.level.overlays)
    others = " and ".join(trusted)

    def disagreement(pixels: float) -> str:
        return f"The matches of {others} and of {leader} are {pixels * ours.level.scene.reduction:.0f} px apart."

    has_used_all = offset == 0 and (ours.level.factor == 1 or ours.carried is not None)
    alone = None if has_used_all else without_leader()
    if alone and alone.candidates and alone.best.convinces(margin):
        theirs = alone.solution
        apart = median_distance(theirs.fit, ours.fit.warp)
        if offset or apart > SAME_PLACEMENT * max(ours.level.factor, theirs.level.factor):
            warning = f"{disagreement(offset or apart)} Only {others} was used. Check the CRS of both."
            return replace(alone, warnings=(*alone.warnings, warning))
        # Small objects may be visible only far below the last level that the leader has reached.
        return alone if rms_uncertainty(theirs.fit, ours.places) < ours.uncertainty else led
    if offset is None:
        return replace(led, warnings=(f"Too little of {others} is visible, so the result rests on {leader}.",))
    detail = (
        disagreement(offset) if offset else f"The best match of {others} is at the same position as that of {leader}."
    )
    return replace(led, checks=(agreement_check(offset, detail),))


def _offset_of_others(candidate: Candidate) -> float | None:
    """Return how many pixels from the candidate the other references fit best, or None if they are not visible."""
    for solution in reversed(candidate.solutions):
        level = solution.level
        samples = solution.samples[solution.samples.reference < len(level.overlays) - 1]
        if len(samples):
            template = level.template(samples, solution.fit.warp, np.zeros(len(samples), int), samples.damped_weight)
            peaks, is_elsewhere = wide_peaks(level.plain_surfaces(samples, template, SURFACE_RADIUS))
            if peaks.height[0] >= HOPELESS:
                return float(lengths(peaks.offset[0]) * level.factor * is_elsewhere[0])
    return None
