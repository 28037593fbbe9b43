"""Evidence that lines are visible in an image, by the methods of the 1992 paper.

These are a line filter, a thresholded copy of its result, and profiles across the lines.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core.base import TINY, Tiling, Window, Workers
from arsim_core.image import eroded, match_line_templates, original_minus_median, remove_isolated_pixels
from arsim_core.lines import Ridges, Run
from arsim_core.revision._cues import View, values_at
from arsim_core.revision._line_evidence import ridges_of_plane
from arsim_core.revision._pieces import Pieces

FILTERS = {"median": original_minus_median, "templates": match_line_templates}

FILTERED_WIDTH = 1.5
"""The line width in pixels to which the image is reduced. Both filters are made for widths of one or two pixels."""

_REACH = 2  # radius of both filters, in pixels
_LINE_POINTS = 0.05  # fraction of the pixels that pass the threshold; the paper lets the user choose it

# Length of a profile on each side of the line in pixels, and the minimum height of its peak as a fraction of the
# threshold. A lower peak is noise.
_PROFILE, _LEAST_TOP = 2, 0.3
_BY_PROFILE = 0.5  # response of a point that is a peak of its profile but is not in the binary image
_SAMPLES = 1_000_000  # number of pixels from which the threshold is estimated


class FilterEvidence(NamedTuple):
    feature: np.ndarray  # result of the line filter, divided by the threshold
    binary: np.ndarray
    ridges: Ridges

    @classmethod
    def of(cls, view: View, method: str, polarity: float, run: Run, workers: Workers) -> FilterEvidence:
        """Apply the line filter named `method` to the image. `polarity` is 1 for bright lines and -1 for dark lines."""
        filtering, following = workers.stages(2)
        feature = Tiling(view.frame).mosaic(partial(_filtered, view, method, polarity), filtering, halo=_REACH)
        feature /= np.quantile(feature.ravel()[:: feature.size // _SAMPLES + 1], 1 - _LINE_POINTS) + np.float32(TINY)
        ridges = ridges_of_plane(feature, partial(np.clip, a_min=0, a_max=1), run, following)
        return cls(feature, remove_isolated_pixels(feature >= 1), ridges)

    def response(self, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return how clearly a line with the given normals is visible at each position.

        A point in the binary image counts fully. Any other point counts half if it is the peak of its profile across
        the line.
        """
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
