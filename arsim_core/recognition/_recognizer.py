"""The inputs and the output of a recognition method. All positions and distances are in the image's pixels."""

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
"""The distance in pixels that a pattern may be from an object that has been located approximately.

This is the error of that location, plus one pixel.
"""

EDGE_WEIGHT = 1.5
"""The default weight of a region's edge score, relative to its mask correlation, when the region is located.

The edges count more because their peak is sharper.
"""

# Subtracted from a correlation at the limit of the search: enough to break ties, for example along a straight line.
_PENALTY_AT_REACH = 0.05


class Settings(NamedTuple):
    """The user's options for the recognition methods."""

    measure: str  # similarity measure of SHIFT
    cost: str  # cost function of LINDET's path search
    heuristic: str  # heuristic of LINDET's path search
    align: bool  # True to adjust the control points to the edges in the image as a last step


class Search(NamedTuple):
    """The area in which a recognition method searches for an object."""

    start: np.ndarray  # offset from the object's geometry to the centre of the search
    reach: int  # how many pixels the pattern may be from that centre (D in the 1980 report)


@dataclass(frozen=True, eq=False)
class Target:
    """A map object to search for, together with the part of the image around it."""

    geometry: shapely.Geometry  # moved to the peak of its score surface, where the chip has learned its appearance
    chip: Chip
    search: Search
    settings: Settings

    @property
    def is_line(self) -> bool:
        return self.chip.width > 0

    @cached_property
    def projected(self) -> shapely.Geometry:
        """The object's geometry, moved to the centre of the search area."""
        return shifted(self.geometry, self.search.start)

    @cached_property
    def starting_mask(self) -> np.ndarray:
        """The mask of the pixels that may belong to the object's pattern (the 1980 report, fig. 6.3b)."""
        is_far = ndimage.distance_transform_edt(~self.mask(self.projected)) > self.search.reach
        return self.chip.valid & ~is_far

    @cached_property
    def is_whole(self) -> bool:
        """True if the whole object is inside the chip and on valid pixels."""
        chip = self.chip
        return shapely.box(*chip.window.bounds).contains(self.geometry) and bool(chip.valid[chip.cover > 0].all())

    def mask(self, geometry: shapely.Geometry) -> np.ndarray:
        return mask(geometry, self.chip.window) & self.chip.valid

    def best_shift(self, band: np.ndarray, *, centred: bool = False) -> Peaks:
        """Return the shift of the geometry, within the search area, at which its mask correlates best with `band`."""
        chip, reach = self.chip, self.search.reach
        cover = coverage(self.projected, chip.window, width=chip.width)
        cover[:reach] = cover[-reach:] = cover[:, :reach] = cover[:, -reach:] = 0  # avoids the FFT's wrap-around
        return self.peak_of(correlations(band[None].astype(np.float32), chip.valid, cover, reach, centred=centred)[0])

    def peak_of(self, surface: np.ndarray) -> Peaks:
        """Return the peak of a score surface, with its offset measured from the object's geometry.

        `surface` holds a score of at most 1 for each offset from the centre of the search.
        """
        reach = self.search.reach
        peak = find_peaks(surface[None], _PENALTY_AT_REACH * (offset_lengths(reach) / reach) ** 2)
        return peak._replace(offset=peak.offset + self.search.start)

    def overlay(self, pattern: np.ndarray, shift: ArrayLike) -> Alignment:
        """Fit the object's geometry to a pattern, starting at `shift` (BESTOVERLAY in the 1980 report, section 6.6).

        `pattern` is a raster that holds the fraction of each pixel that the pattern covers.
        """
        return align(self.chip._replace(band=pattern), self.geometry, shift)


class Detection(NamedTuple):
    """The result of one recognition method for one object."""

    outline: shapely.Geometry  # the object's outline as found in the image
    similarity: float  # between the pattern and the map object, from 0 to 1
    overlay: np.ndarray  # moves the target's geometry onto the pattern: a shift, or the parameters of an `Alignment`
    centre: np.ndarray | None = None  # centroid of a region, if the method measures it
    on_edges: Alignment | None = None  # final fit to the image's edges, if the method has already computed it


@dataclass(frozen=True)
class Recognizer:
    """A recognition method, with the kinds of object that it handles and its threshold for accepting a match."""

    name: str
    detect: Callable[[Target], Detection]  # must be defined at module level, so that it can be pickled
    # A pattern with a lower similarity is rejected. Each method measures similarity in its own way.
    least_similarity: float
    for_regions: bool = True
    for_lines: bool = True
    edge_weight: float | None = EDGE_WEIGHT  # see `EDGE_WEIGHT`; with None, regions are located by their edges alone
    searches: bool = True  # False if the method does no search of its own, and starts at the peak of the score surface
