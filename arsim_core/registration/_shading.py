"""The terrain as evidence: whether the image shows its shading, from which side, and whether the map agrees.

The shading alone proposes the placements, so where it does not show it has no part in the result. They are then
refined with the map and the shading together.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import Advice, lengths
from arsim_core.models import Warp, rms_uncertainty
from arsim_core.registration._comparison import wide_peaks
from arsim_core.registration._level import Level
from arsim_core.registration._lighting import Lighting
from arsim_core.registration._proposals import around_proposal, proposals_in_range
from arsim_core.registration._range import SearchRange
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check
from arsim_core.registration._scene import Scene
from arsim_core.registration._search import ranked, search, sectors, top_factor, with_refined
from arsim_core.registration._solution import median_distance
from arsim_core.registration._vote import Hypothesis, vote
from arsim_core.sweep import ShadingCue

_SUNS = np.radians(np.arange(0, 360, 60))  # the nearest gives at least cos 30°, or 87 %, of the true sun's score
_LEAST_SIDE = 32  # level pixels: fewer hills than that cannot convince


class Finding(NamedTuple):
    candidates: list[Candidate]  # the best first
    checks: tuple[Check, ...] = ()  # beside the usual ones
    warnings: tuple[str, ...] = ()


def search_with_shading(scene: Scene) -> Finding:
    """By the map alone where no shading shows, and where it contradicts the map, which is right."""
    shaded = _search_by_shading(scene, Lighting(scene.relief)) if scene.relief else []
    if scene.mapped.is_empty:
        return Finding(shaded)
    if not shaded:
        return Finding(search(scene))
    ours, offset = shaded[0].finest, _map_offset(shaded[0])
    has_used_the_map = offset == 0 and (ours.level.factor == 1 or ours.carried is not None)
    by_map = [] if has_used_the_map else search(scene)
    if by_map and by_map[0].convinces:
        theirs = by_map[0].finest
        apart = median_distance(theirs.fit, ours.fit.warp)
        if offset or apart > limits.SAME_PLACEMENT * max(ours.level.factor, theirs.level.factor):
            return Finding(
                by_map, warnings=(f"{_disagreement(offset or apart)} The map alone was followed. Check their CRSs.",)
            )
        # A map of small objects may show only far below the last level that the shading has reached.
        return Finding(by_map if rms_uncertainty(theirs.fit, ours.places) < ours.uncertainty else shaded)
    if offset is None:
        return Finding(shaded, warnings=("The map hardly shows, so the result rests on the terrain's shading.",))
    detail = _disagreement(offset) if offset else "The map alone fits best where the terrain's shading does."
    return Finding(shaded, (Check("Map and terrain agree", not offset, detail, Advice.CHECK_DATUMS),))


def _disagreement(pixels: float) -> str:
    return f"The map and the elevation model's shading lie {pixels:.0f} px apart."


def _search_by_shading(scene: Scene, lighting: Lighting) -> list[Candidate]:
    """The placements that were refined, the best first. Empty unless that one has a clear peak."""
    # Above the map's top level: hills are large, and there the relief itself displaces them by a pixel or two only.
    factor = 2 * top_factor(scene.frame)
    while min(scene.frame.width, scene.frame.height) >= _LEAST_SIDE * factor and not lighting.resolves(factor):
        factor *= 2
    if not lighting.resolves(factor):
        return []
    levels = [scene.shading_level(factor, replace(lighting, sun=sun)) for sun in _SUNS]
    found: list[Candidate] = []
    for base, sector in _ranges(scene, factor):
        sun, hypotheses = _likeliest_sun(levels, sector, base)
        if hypotheses and hypotheses[0].height >= limits.LEAST_VOTE:
            lit = scene.lit_by(replace(lighting, sun=sun))
            found = with_refined(found, lit, lit.level(factor), hypotheses)
        if any(candidate.convinces for candidate in found):
            break
    return ranked(found) if any(candidate.evidence.margin >= 1 for candidate in found) else []


def _ranges(scene: Scene, factor: int) -> Iterator[tuple[Warp, SearchRange]]:
    """The middle and the size of each vote."""
    (middle, *others), sector = sectors(scene, factor)
    yield middle, sector
    if others:
        for proposal in proposals_in_range(scene, cue=ShadingCue()):
            yield proposal.warp, around_proposal(scene.frame)
    yield from ((base, sector) for base in others)


def _map_offset(candidate: Candidate) -> float | None:
    """How far off the map alone fits best, in pixels: 0 if it agrees, and None if it shows at no level."""
    for solution in reversed(candidate.solutions):
        level, samples = solution.level, solution.samples[~solution.samples.is_shading]
        if len(samples):
            template = level.template(samples, solution.fit.warp, np.zeros(len(samples), int), samples.damped_weight)
            peaks, is_elsewhere = wide_peaks(level.surfaces(samples, template, limits.SURFACE_RADIUS))
            if peaks.height[0] >= limits.HOPELESS:
                return float(lengths(peaks.offset[0]) * level.factor * is_elsewhere[0])
    return None


def _likeliest_sun(levels: list[Level], sector: SearchRange, base: Warp) -> tuple[float, list[Hypothesis]]:
    """From a vote under each sun. The score falls with the cosine of the sun's error, which places it between."""
    votes = [vote(level, sector, base) for level in levels]
    heights = np.array([hypotheses[0].height if hypotheses else 0 for hypotheses in votes])
    best = int(heights.argmax())
    before, height, after = heights.take([best - 1, best, best + 1], mode="wrap")
    return float(_SUNS[best] + np.arctan2(after - before, 2 * np.sin(_SUNS[1]) * height)), votes[best]
