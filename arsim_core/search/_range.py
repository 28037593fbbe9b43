"""How wrong the georeferencing may be, and how many placements a search has tried."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arsim_core.base import Window, lengths
from arsim_core.models import Warp

USUAL_ROTATION, USUAL_SCALE = 0.045, 0.025
"""A range of 2.6 degrees and 2.5 %, which is quick to search. Most images are within it, and so is a sweep's result."""

AREA_PEAK = 0.04
"""The width of a peak of the area cue, as a share of the image's side."""

# A fit agrees with a placement by areas within this share of the image's side, which is one cell of the sweep.
_SAME_AS_AREAS = 0.025

# The refinement may move the image this many pixels beyond the search range.
_RIM = 8
# Placements that differ by less than this many level pixels count as one try.
_PEAK_WIDTH = 2
# The refinement reaches ten level pixels to each side, which adds this many tries for each affine parameter.
_REFINEMENT_TRIES = 10
# The RMS distance of an image's pixels from its centre, as a share of its side.
_ARM = 0.4


class SearchRange(NamedTuple):
    """The largest error of georeferencing that is searched for, to each side."""

    shift: float  # in pixels, at the image's centre
    rotation: float  # in radians
    scale: float  # as a share
    stretch: float = 0  # the logarithm of the width of a pixel over its height

    @property
    def swing(self) -> float:
        """How far rotation and scale may move a point, for each pixel of its distance from the centre."""
        return float(np.hypot(self.rotation, self.scale))

    def domain(self, frame: Window) -> Window:
        """Return the image's frame, grown by the shift and by half of what rotation and scale can do at a corner."""
        return frame.grown(int(self.shift + min(self.swing, 1) * np.hypot(frame.width, frame.height) / 4) + _RIM)

    def holds(self, similarity: Warp, frame: Window) -> bool:
        """Return True if a similarity transform is within the range, or as near to it as a sweep is accurate."""
        factor, arm = complex(*similarity.matrix[:2, 0]), _ARM * np.sqrt(frame.width * frame.height)
        shift = np.abs(similarity(frame.centre[None]) - frame.centre).max()
        beyond = (
            shift - self.shift,
            (abs(np.angle(factor)) - self.rotation) * arm,
            (abs(abs(factor) - 1) - self.scale) * arm,
        )
        return bool(max(beyond) <= USUAL_ROTATION * arm)

    def placements(self, frame: Window, factor: int) -> float:
        """Return how many distinct affine placements the range holds for the image reduced `factor` times."""
        arm = _ARM * np.sqrt(frame.width * frame.height)
        moves = np.array([self.shift, self.shift, self.rotation * arm, self.scale * arm, self.stretch * arm / 2, 0])
        return float(np.prod(2 * moves / (_PEAK_WIDTH * factor) + _REFINEMENT_TRIES))


@dataclass
class Tries:
    """The ranges of all votes and sweeps that have run. The more there are, the better a match must be."""

    ranges: list[SearchRange] = field(default_factory=list)
    coarsest: int = 1  # the largest factor of a vote. A match may be tested at that level and at each finer one.
    leaders: list[tuple[Warp, float]] = field(default_factory=list)  # the best placements by areas, with their chance

    def add(self, searched: SearchRange, factor: int) -> None:
        self.ranges.append(searched)
        self.coarsest = max(self.coarsest, factor)

    def chance_by_areas(self, frame: Window, warp: Warp, places: np.ndarray) -> float:
        """Return the chance of the area cue's placement that agrees with a warp at some places, or 1 if none does."""
        width = _SAME_AS_AREAS * np.sqrt(frame.width * frame.height)
        near = (chance for own, chance in self.leaders if np.median(lengths(own(places) - warp(places))) < width)
        return min(near, default=1.0)

    def count(self, frame: Window, factor: int) -> float:
        """Return the number of placements that were tried, as the image reduced `factor` times distinguishes them."""
        return self.coarsest.bit_length() * sum(searched.placements(frame, factor) for searched in self.ranges)
