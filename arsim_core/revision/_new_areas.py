"""Detection of new buildings and other areas.

Candidates are unmapped patches that look like the class. They are rated by comparing them with confirmed objects that
were removed from the map and detected in the same way ("spies").
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Workers
from arsim_core.objects import mask, trace
from arsim_core.revision._cues import View, inner_points
from arsim_core.revision._evidence import Candidates, probability_real, spy_groups
from arsim_core.revision._footprints import footprint

# Minimum width of a candidate in typical object sizes, and the limits of that minimum in pixels. Anything thinner is a
# path, or the fringe of a mapped object.
_LEAST_WIDTH, _LEAST_WIDTHS_PX = 1 / 3, (2, 9)
_LEAST_AREA = 0.2  # minimum area of a candidate, as a fraction of the typical object's area

# Upper limit on the typical side length, in pixels, so that a class of huge objects can still have new objects of
# moderate size.
_LARGEST_USUAL_PX = 30
_MARGIN = 3  # this many pixels of ground must be visible around a new building
_SIMPLIFIED = 0.6  # tolerance for simplifying an outline, in pixels: it removes the remaining staircase of the raster


class AreaSearch(NamedTuple):
    """A search for new areas of one class. All positions and sizes are in pixels of the reduced image `view`."""

    view: View
    log_odds: np.ndarray  # for each pixel, scaled to int8
    side: float  # side length of a typical object
    are_buildings: bool
    workers: Workers

    def found(self, confirmed: np.ndarray, other_mapped: np.ndarray) -> Candidates:
        """Return the areas that are probably new, given the confirmed and the other mapped objects of the class."""
        patches = self._patches(np.r_[confirmed, other_mapped])
        if not len(patches):
            return Candidates(patches, np.empty(0))
        spies = [self._on_spies(confirmed[own], np.r_[confirmed[~own], other_mapped]) for own in spy_groups(confirmed)]
        both = np.concatenate([patches, *spies])
        shapes = np.array([self._outline(patch) for patch in self.workers.polled(both)], object)
        cues, spy_cues = np.split(self._cues(both, shapes), [len(patches)])
        return Candidates(shapes[: len(patches)], probability_real(cues, spy_cues)(cues)).likely

    def _on_spies(self, spies: np.ndarray, mapped: np.ndarray) -> np.ndarray:
        patches = self._patches(mapped)
        return patches[np.unique(shapely.STRtree(spies).query(shapely.point_on_surface(patches), "within")[0])]

    def _patches(self, mapped: np.ndarray) -> np.ndarray:
        """Return the unmapped patches that look like the class, without thin fringes of mapped objects."""
        self.workers.poll()
        is_new = (self.log_odds > 0) & ~mask(mapped, self.view.frame)  # a probability above one half
        size = int(np.clip(_LEAST_WIDTH * self.side, *_LEAST_WIDTHS_PX)) | 1
        patches, _ = trace(ndimage.grey_opening(is_new.view(np.uint8), size))
        patches = patches[shapely.area(patches) >= _LEAST_AREA * self._usual_area]
        if not self.are_buildings:
            return patches
        # A building that is cut off by cloud or by the image border has no complete footprint.
        around, patch = shapely.get_coordinates(shapely.buffer(patches, _MARGIN, quad_segs=1), return_index=True)
        return np.delete(patches, patch[self.view.is_opaque(around)])

    def _outline(self, patch: shapely.Polygon) -> shapely.Polygon:
        self.workers.poll()
        return (self.are_buildings and footprint(patch, self.view)) or patch.simplify(_SIMPLIFIED)

    def _cues(self, patches: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        appearance = inner_points(patches, self.view.frame).appearance(self.log_odds)
        size = np.log(np.minimum(shapely.area(patches) / self._usual_area, 1))
        return np.column_stack([appearance, size, self.view.outline_match(shapes, self.workers.unmetered)])

    @property
    def _usual_area(self) -> float:
        return min(self.side, _LARGEST_USUAL_PX) ** 2
