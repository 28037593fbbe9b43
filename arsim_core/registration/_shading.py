"""The terrain as evidence: whether the image shows its shading, from which side, and whether the map agrees.

The shading alone proposes the placements, so where it does not show it has no part in the result. They are then
refined with the map and the shading together.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import lengths
from arsim_core.models import Warp
from arsim_core.registration._comparison import wide_peaks
from arsim_core.registration._level import Level
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check
from arsim_core.registration._scene import Scene
from arsim_core.registration._search import ranked, search, sectors, top_factor, with_refined
from arsim_core.registration._solution import median_distance
from arsim_core.registration._vote import Hypothesis, SearchRange, vote

_SUNS = np.radians(np.arange(0, 360, 60))  # the nearest gives at least cos 30°, or 87 %, of the true sun's score
_LEAST_SIDE = 32  # level pixels: fewer hills than that cannot convince
_AGREEMENT = "Map and terrain agree"


class Finding(NamedTuple):
    candidates: list[Candidate]  # the best first
    checks: tuple[Check, ...] = ()  # beside the usual ones
    warnings: tuple[str, ...] = ()


def search_with_shading(scene: Scene, extent: SearchRange) -> Finding:
    """By the map alone where no shading shows, and where it contradicts the map, which is right."""
    shaded = _search_by_shading(scene, extent)
    if scene.mapped.is_empty:
        return Finding(shaded)
    if not shaded:
        return Finding(search(scene, extent))
    offset = _map_offset(shaded[0])
    if offset == 0:
        return Finding(shaded, (Check(_AGREEMENT, True, "The map alone fits best where the terrain's shading does."),))
    by_map = search(scene, extent)
    if by_map and by_map[0].peak.convinces:
        ours, theirs = shaded[0].finest, by_map[0].finest
        apart = median_distance(theirs.fit, ours.fit.warp)
        if apart <= limits.SAME_PLACEMENT * max(ours.level.factor, theirs.level.factor) and offset is None:
            return Finding(shaded)
        return Finding(by_map, warnings=(f"{_disagreement(offset or apart)} The map alone was followed.",))
    if offset is None:
        return Finding(
            shaded, warnings=("The map hardly shows, so the result rests on the elevation model's shading.",)
        )
    return Finding(shaded, (Check(_AGREEMENT, False, _disagreement(offset)),))


def _disagreement(pixels: float) -> str:
    return f"The map and the elevation model's shading lie {pixels:.0f} px apart. Check the CRS of both."


def _search_by_shading(scene: Scene, extent: SearchRange) -> list[Candidate]:
    """The placements that were refined, the best first. Empty unless that one has a clear peak."""
    # Above the map's top level: hills are large, and there the relief itself displaces them by a pixel or two only.
    factor = 2 * top_factor(scene.frame)
    while min(scene.frame.width, scene.frame.height) >= _LEAST_SIDE * factor and not scene.resolves_shading(factor):
        factor *= 2
    if not scene.resolves_shading(factor):
        return []
    levels = [_shading_alone(scene.lit_from(sun).level(factor)) for sun in _SUNS]
    bases, sector = sectors(scene, extent, factor)
    found: list[Candidate] = []
    for base in bases:
        sun, hypotheses = _likeliest_sun(levels, sector, base)
        lit = scene.lit_from(sun)
        found = with_refined(found, lit, lit.level(factor), hypotheses)
        if any(candidate.peak.convinces for candidate in found):
            break
    return ranked(found) if any(candidate.peak.margin >= 1 for candidate in found) else []


def _map_offset(candidate: Candidate) -> float | None:
    """How far off the map alone fits best, in pixels: 0 if it agrees, and None if it shows at no level."""
    for solution in reversed(candidate.solutions):
        level, samples = solution.level, solution.samples[~solution.samples.is_shading]
        if len(samples):
            peaks, is_elsewhere = wide_peaks(level, samples, solution.fit.warp, np.zeros(len(samples), int))
            if peaks.height[0] >= limits.HOPELESS:
                return float(lengths(peaks.offset[0]) * level.factor * is_elsewhere[0])
    return None


def _shading_alone(level: Level) -> Level:
    return replace(level, samples=level.samples[level.samples.is_shading])


def _likeliest_sun(levels: list[Level], sector: SearchRange, base: Warp) -> tuple[float, list[Hypothesis]]:
    """From a vote under each sun. The score falls with the cosine of the sun's error, which places it between."""
    votes = [vote(level, sector, base) for level in levels]
    heights = np.array([hypotheses[0].height if hypotheses else 0 for hypotheses in votes])
    best = int(heights.argmax())
    before, height, after = heights.take([best - 1, best, best + 1], mode="wrap")
    return float(_SUNS[best] + np.arctan2(after - before, 2 * np.sin(_SUNS[1]) * height)), votes[best]
