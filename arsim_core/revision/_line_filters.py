"""What an image says of a class of lines by the 1992 paper's own means: a filter, its binary image, and profiles."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core.base import TINY, Tiling, Window, Workers
from arsim_core.image import eroded, match_line_templates, original_minus_median, remove_specks
from arsim_core.lines import Ridges, Run
from arsim_core.revision._cues import View, values_at
from arsim_core.revision._line_evidence import ridges_of_plane
from arsim_core.revision._pieces import Pieces

FILTERS = {"median": original_minus_median, "templates": match_line_templates}

FILTERED_WIDTH = 1.5
"""The pixels that a line's width is reduced to: both filters are made for lines of one or two."""

_REACH = 2  # px, of either filter
_LINE_POINTS = 0.05  # the share of the pixels that pass the threshold, which the paper leaves to its user
_PROFILE, _LEAST_TOP = 2, 0.3  # px to each side, and the height of a top that is no ripple, in thresholds
_BY_PROFILE = 0.5  # what a point counts that only its profile shows
_SAMPLES = 1_000_000  # pixels that give the threshold


class FilterEvidence(NamedTuple):
    feature: np.ndarray  # the filter's result, in thresholds
    binary: np.ndarray
    ridges: Ridges

    @classmethod
    def of(cls, view: View, method: str, polarity: float, run: Run, workers: Workers) -> FilterEvidence:
        """`polarity` is 1 for bright lines, and -1 for dark ones."""
        filtering, following = workers.stages(2)
        feature = Tiling(view.frame).mosaic(partial(_filtered, view, method, polarity), filtering, halo=_REACH)
        feature /= np.quantile(feature.ravel()[:: feature.size // _SAMPLES + 1], 1 - _LINE_POINTS) + np.float32(TINY)
        ridges = ridges_of_plane(feature, partial(np.clip, a_min=0, a_max=1), run, following)
        return cls(feature, remove_specks(feature >= 1), ridges)

    def response(self, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """A point that the binary image lacks may still be the top of its profile across the line."""
        steps = range(-_PROFILE, _PROFILE + 1)
        profile = np.stack([values_at(self.feature, places + step * normals) for step in steps])
        middle = profile[_PROFILE]
        is_top = (middle >= profile.max(axis=0)) & (middle - profile[[0, -1]].max(axis=0) > _LEAST_TOP)
        return np.where(values_at(self.binary, places), 1, _BY_PROFILE * is_top)

    def cues(self, pieces: Pieces, workers: Workers) -> np.ndarray:
        found, feature = self.response(pieces.points, pieces.normals), values_at(self.feature, pieces.points)
        return np.column_stack([found.mean(axis=1), feature.clip(-1, 1).mean(axis=1)])


def _filtered(view: View, method: str, polarity: float, window: Window) -> np.ndarray:
    values, valid = view.image.read(window, factor=view.factor)
    return FILTERS[method](polarity * values.mean(axis=0)) * eroded(valid, _REACH)
