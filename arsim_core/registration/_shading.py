"""The terrain as evidence: whether the image shows its shading, from which side, and whether the map agrees.

The shading alone proposes the placements, so where it does not show it has no part in the result. They are then
refined with the map and the shading together.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import lengths
from arsim_core.matching import find_peaks, standardised
from arsim_core.models import Warp
from arsim_core.registration._level import Level
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._scene import Scene
from arsim_core.registration._search import ranked, sectors, top_factor, with_refined
from arsim_core.registration._vote import Hypothesis, SearchRange, vote

_SUNS = np.radians(np.arange(0, 360, 60))  # the nearest gives at least cos 30°, or 87 %, of the true sun's score
_LEAST_SIDE = 32  # level pixels: fewer hills than that cannot convince


def search_by_shading(scene: Scene, extent: SearchRange) -> list[Candidate]:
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


def map_offset(candidate: Candidate) -> tuple[float, int] | None:
    """How far off the map alone fits best, in level pixels, at the finest level where that is clear; and its factor."""
    for solution in reversed(candidate.solutions):
        level, samples = solution.level, solution.samples[~solution.samples.is_shading]
        if len(samples):
            template = level.template(samples, solution.fit.warp, np.zeros(len(samples), int), samples.damped_weight)
            peak = find_peaks(standardised(level.surfaces(samples, template, limits.SURFACE_RADIUS)))
            if peak.height[0] >= limits.HOPELESS:
                return float(lengths(peak.offset[0])), level.factor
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
