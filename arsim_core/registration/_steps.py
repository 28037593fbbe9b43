"""The first three steps of a registration: propose, refine and assess."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arsim_core.assessment import AcceptanceTest, Match, advice_for, match_checks, reconciled
from arsim_core.base import Advice, Experience, Window
from arsim_core.references import Levels, Overlay, Reference, Scene
from arsim_core.refinement import Candidate, refine
from arsim_core.registration._conclusion import require
from arsim_core.registration._result import Refusal
from arsim_core.search import Location, Search, SearchRange, Tries, propose

# The image's sides in pixels: the filters need the first, and no real image is larger than the second.
_LEAST_SIDE, _MOST_SIDE = 32, 1_000_000
# A sweep's location is given up if the first vote around it does not lead to this share of the acceptance limits.
_PROMISING = 0.7


def check_size(frame: Window) -> None:
    if min(frame[2:]) < _LEAST_SIDE or max(frame[2:]) > _MOST_SIDE:
        raise Refusal(
            f"The image is {frame.width} by {frame.height} px. "
            f"Its sides must be {_LEAST_SIDE} to {_MOST_SIDE:,} px long."
        )


def find_match(
    scene: Scene,
    references: Sequence[Reference],
    search_range: SearchRange,
    tries: Tries,
    *,
    experience: Experience | None = None,
    location: Location | None = None,
) -> Match:
    """Return a match that is at the right place, or raise `Refusal`. The most trusted reference comes first."""
    overlays = [reference.over(scene) for reference in references]
    usable = [overlay for overlay in overlays if not overlay.extent.is_empty]
    unusable = [_no_overlap(overlay) for overlay in overlays if overlay.extent.is_empty]
    if not usable:
        raise Refusal(" ".join(unusable), Advice.SET_SEARCH_AREA)
    match = _best_match(Search(Levels(scene, usable), search_range, experience, location), AcceptanceTest(tries))
    if not match.candidates:
        _check_content(scene)
        raise Refusal(" ".join([*unusable, usable[0].why_not_found]), *advice_for(is_wide=bool(location)))
    match = replace(match, checks=(*match_checks(match), *match.checks), warnings=(*unusable, *match.warnings))
    require(match, is_wide=bool(location))
    return match


def _best_match(search: Search, test: AcceptanceTest) -> Match:
    """Search with the last reference as the leader. Search again without it if it fails, or if the others disagree."""
    candidates: list[Candidate] = []
    for proposal in propose(search, test.tries):
        candidates = refine(proposal, candidates, test.margin)
        is_disproved = proposal.may_disprove and all(one.margin(test.margin) < _PROMISING for one in candidates)
        if is_disproved or any(candidate.convinces(test.margin) for candidate in candidates):
            break
    match, others = Match(test.ranked(candidates), test), search.levels.overlays[:-1]
    if not others:
        return match
    return reconciled(match, lambda: _best_match(replace(search, levels=search.levels.with_overlays(*others)), test))


def _no_overlap(overlay: Overlay) -> str:
    return (
        f"The image and {overlay.reference.name} do not overlap. Check the CRS of both, and that they show one place."
    )


def _check_content(scene: Scene) -> None:
    values, valid = scene.pyramid.level(2 * scene.pyramid.finest)
    if not valid.any():
        raise Refusal("The image holds no data: all its pixels are nodata or masked.", Advice.CHECK_NODATA)
    if not np.ptp(values[:, valid], axis=1).any():
        raise Refusal("All pixels of the image have one value, so it shows nothing to match. Check the file's bands.")
