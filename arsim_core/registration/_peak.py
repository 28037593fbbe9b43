"""How clearly the whole map prefers one placement to those around it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from arsim_core.recognition._surfaces import distances
from arsim_core.registration._levels import Level, Marks
from arsim_core.registration._adjustment import Adjustment
from arsim_core.registration._vote import summed_surfaces

LEAST_HEIGHT, LEAST_HALF, MOST_RIVAL = 8.0, 4.0, 0.5

_RADIUS = 20
_TOP = 1.5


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
    part = sum((side > np.median(side)).astype(np.int64) << bit for bit, side in enumerate(sides))
    surfaces = summed_surfaces(level, marks, fit.warp, part, _RADIUS, nudge=nudge)
    total, codes = surfaces.sum(axis=0), np.arange(len(surfaces))
    halves = [surfaces[(codes >> bit) & 1 == side].sum(axis=0) for bit in range(4) for side in (0, 1)]
    gap = distances(_RADIUS)
    rival = total[gap > 5].max() / max(total[gap < _TOP].max(), 1e-9)
    return Peak(_height(total), min(map(_height, halves)), float(rival))


def _height(surface: np.ndarray) -> float:
    gap = distances(_RADIUS)
    around = surface[gap > 4]
    return float((surface[gap < _TOP].max() - np.median(around)) / (np.subtract(*np.percentile(around, [84, 16])) / 2 + 1e-9))
