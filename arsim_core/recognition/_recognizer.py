"""What a method of recognition is given, and what it gives. All is in the image's pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import ndimage

from arsim_core.matching import Alignment, Chip, Peaks, align, correlations, find_peaks, offset_lengths
from arsim_core.objects import coverage, mask, shifted

REACH = 3
"""How many pixels a pattern may depart from an object that is located: that location's error, and one more."""

EDGE_WEIGHT = 1.5
"""The usual weight of a region's edges beside its mask correlation, when it is located: their peak is the sharper."""

_PENALTY_AT_REACH = 0.05  # of a correlation: enough to break ties, as along a straight line


class Settings(NamedTuple):
    """The user's choices within the methods."""

    measure: str  # SHIFT's
    cost: str  # LINDET's
    heuristic: str
    align: bool  # whether the control points are finally laid onto the image's edges


class Search(NamedTuple):
    """Where a method looks."""

    start: np.ndarray  # the projection's offset from the object's geometry
    reach: int  # the report's D: how many pixels the pattern may lie from the projection


@dataclass(frozen=True, eq=False)
class Target:
    """An object to be found."""

    geometry: shapely.Geometry  # at the peak of its score surface, where the chip has learned its appearance
    chip: Chip
    search: Search
    settings: Settings

    @property
    def is_line(self) -> bool:
        return self.chip.width > 0

    @cached_property
    def projected(self) -> shapely.Geometry:
        return shifted(self.geometry, self.search.start)

    @cached_property
    def starting_mask(self) -> np.ndarray:
        """The pixels that may belong to the pattern (fig. 6.3b)."""
        is_far = ndimage.distance_transform_edt(~self.mask(self.projected)) > self.search.reach
        return self.chip.valid & ~is_far

    @cached_property
    def is_whole(self) -> bool:
        """Whether all of it can be seen."""
        chip = self.chip
        return shapely.box(*chip.window.bounds).contains(self.geometry) and bool(chip.valid[chip.cover > 0].all())

    def mask(self, geometry: shapely.Geometry) -> np.ndarray:
        return mask(geometry, self.chip.window) & self.chip.valid

    def best_shift(self, band: np.ndarray, *, centred: bool = False) -> Peaks:
        """Within the search, the shift of the geometry under which its mask correlates best with `band`."""
        chip, reach = self.chip, self.search.reach
        cover = coverage(self.projected, chip.window, width=chip.width)
        cover[:reach] = cover[-reach:] = cover[:, :reach] = cover[:, -reach:] = 0  # or the FFT would wrap it round
        return self.peak_of(correlations(band[None].astype(np.float32), chip.valid, cover, reach, centred=centred)[0])

    def peak_of(self, surface: np.ndarray) -> Peaks:
        """Of scores up to 1 for each offset from the projection. The peak's offset is from the geometry."""
        reach = self.search.reach
        peak = find_peaks(surface[None], _PENALTY_AT_REACH * (offset_lengths(reach) / reach) ** 2)
        return peak._replace(offset=peak.offset + self.search.start)

    def overlay(self, pattern: np.ndarray, shift: ArrayLike) -> Alignment:
        """BESTOVERLAY (6.6): the geometry laid onto a pattern, which holds its share of each pixel."""
        return align(self.chip._replace(band=pattern), self.geometry, shift)


class Detection(NamedTuple):
    outline: shapely.Geometry  # as the image shows it
    similarity: float  # to the object, from 0 to 1
    overlay: np.ndarray  # lays the target's geometry onto the pattern: a shift, or an alignment's parameters
    centre: np.ndarray | None = None  # a region's centre of gravity, if the method measures it
    on_edges: Alignment | None = None  # the final alignment, if the method has made it already


@dataclass(frozen=True)
class Recognizer:
    name: str
    detect: Callable[[Target], Detection]  # a module's function, so that it pickles
    least_similarity: float  # below it, the pattern is not the object. Each method has its own measure of that.
    for_regions: bool = True
    for_lines: bool = True
    edge_weight: float | None = EDGE_WEIGHT  # None locates regions by their edges alone
    searches: bool = True  # False if the peak of the object's score surface is its search
