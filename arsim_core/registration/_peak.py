"""How clearly the whole map prefers one placement to those around it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from arsim_core.matching import border_look, distances, peaks, score_surfaces, standardised
from arsim_core.models import Adjustment, Warp, neighbourhoods
from arsim_core.registration._levels import Level, Marks
from arsim_core.registration._vote import damped, summed_surfaces

LEAST_HEIGHT, LEAST_HALF, MOST_RIVAL = 8.0, 4.0, 0.5
CONVINCING = 1.25
"""The clarity that leaves no doubt."""

_RADIUS = 20
_TOP = 1.5
_DISTRICTS = 20


class Peak(NamedTuple):
    """The summed surface of the map under a warp. Heights are in spreads of the surroundings."""

    height: float
    weaker_half: float  # the least height among the halves of the map, cut in four directions
    rival: float  # the highest other peak nearby, as a share of this one

    @property
    def clarity(self) -> float:
        """The least margin over what the checks need, as a factor."""
        return min(self.height / LEAST_HEIGHT, self.weaker_half / LEAST_HALF, MOST_RIVAL / max(self.rival, 0.01))


def peak_of(level: Level, marks: Marks, fit: Adjustment) -> Peak:
    """Each neighbourhood is placed by the others, so that the fit cannot vouch for itself."""
    position = marks.samples.position
    nudge = (fit.residual - fit.held_out)[KDTree(fit.pairs.nominal).query(position)[1]]
    sides = [position @ axis for axis in ((1, 0), (0, 1), (1, 1), (1, -1))]
    part = (1 << np.arange(4)) @ [side > np.median(side) for side in sides]
    surfaces = summed_surfaces(level, marks, fit.warp, part, _RADIUS, nudge=nudge)
    peak = _measured(surfaces)
    if not 0.6 < peak.clarity < CONVINCING:
        return peak
    # A doubtful peak gets a second witness: which side of a border is which.
    positions, normals = level.place(marks, fit.warp)
    positions, weights = positions + nudge / level.factor, damped(marks)
    signed = np.zeros_like(surfaces)
    for kind in np.unique(marks.kind):
        if level.scene.kinds[kind][1]:
            own = marks.kind == kind
            evidence = border_look(level.appearance, positions[own], normals[own], weights[own])
            vectors = normals[own] * weights[own, None]
            signed += score_surfaces(evidence, positions[own], vectors, part[own], len(surfaces), _RADIUS)
    both = surfaces / (surfaces.std() + 1e-9) + signed / (signed.std() + 1e-9)
    return max(peak, _measured(both), key=lambda candidate: candidate.clarity)


def strays(level: Level, marks: Marks, warp: Warp) -> tuple[np.ndarray, np.ndarray]:
    """The marks of the districts that clearly match somewhere else than `warp` has them, and the offsets to there."""
    district = neighbourhoods(marks.samples.position, _DISTRICTS)
    surfaces = standardised(summed_surfaces(level, marks, warp, district, _RADIUS))
    top = peaks(surfaces)
    here = surfaces[:, distances(_RADIUS) < 2.5].max(axis=1)
    chosen = np.flatnonzero(((top.height > 4.5) & (top.height > here + 1.5))[district])
    return chosen, top.offset[district[chosen]] * level.factor


def _measured(surfaces: np.ndarray) -> Peak:
    """The bits of a surface's index tell the halves that it belongs to."""
    total, codes = surfaces.sum(axis=0), np.arange(len(surfaces))
    halves = [surfaces[(codes >> bit) & 1 == side].sum(axis=0) for bit in range(4) for side in (0, 1)]
    gap = distances(_RADIUS)
    rival = total[gap > 5].max() / max(total[gap < _TOP].max(), 1e-9)
    return Peak(_height(total), min(map(_height, halves)), float(rival))


def _height(surface: np.ndarray) -> float:
    gap = distances(_RADIUS)
    around = surface[gap > 4]
    return float(
        (surface[gap < _TOP].max() - np.median(around)) / (np.subtract(*np.percentile(around, [84, 16])) / 2 + 1e-9)
    )
