"""New buildings and areas: patches that look like the class, weighed against mapped ones that were found so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Workers
from arsim_core.objects import mask, trace
from arsim_core.revision._cues import View, inner_points, stored_of
from arsim_core.revision._evidence import Candidates, probability_real, spy_groups
from arsim_core.revision._footprints import footprint

_LIKELY = 0.5  # the probability at which a candidate's outline is drawn
_LEAST_WIDTH, _LEAST_WIDTHS_PX = 1 / 3, (2, 9)  # of a candidate, in usual sides: what is thinner is a fringe or a path
_LEAST_AREA = 0.2  # of the usual object's
_LARGEST_USUAL_PX = 30  # a side: beside huge objects, a new one need be no larger
_MARGIN = 3  # px of ground that must be in view around a building
_SIMPLIFIED = 0.6  # px, which takes out what is left of the pixels' stairs


class AreaSearch(NamedTuple):
    """For more of one class. All is in the view's pixels."""

    view: View
    log_odds: np.ndarray  # as stored
    side: float  # of the usual object
    are_buildings: bool
    workers: Workers

    def found(self, confirmed: np.ndarray, other_mapped: np.ndarray) -> Candidates:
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
        """What looks like the class, is not mapped, and is more than a fringe of what is."""
        self.workers.poll()
        is_new = (self.log_odds > stored_of(_LIKELY)) & ~mask(mapped, self.view.frame)
        size = int(np.clip(_LEAST_WIDTH * self.side, *_LEAST_WIDTHS_PX)) | 1
        patches, _ = trace(ndimage.grey_opening(is_new.view(np.uint8), size), smooth=True)
        patches = patches[shapely.area(patches) >= _LEAST_AREA * self._usual_area]
        if not self.are_buildings:
            return patches
        # A building that cloud or the image's rim cuts off has no footprint to give.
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
