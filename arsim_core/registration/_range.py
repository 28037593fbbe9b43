"""How wrong the georeferencing may be, and so how many placements a search tries."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import Window

USUAL_ROTATION, USUAL_SCALE = 0.045, 0.025
"""2.6 degrees and 2.5 %: most images lie within, and so does a sweep's proposal. It is quick to try."""

_PEAK_WIDTH = 2  # level pixels: placements that differ by less are one try
_REFINEMENT_TRIES = 10  # what the refinement adds to each affine parameter: it reaches ten level pixels to each side
_ARM = 0.4  # of the image's side: the RMS distance of its places from their middle
_CHOICES = 30  # of level, cues and classes, among which the best is taken


class SearchRange(NamedTuple):
    shift: float  # in pixels, at the image's centre
    rotation: float  # in radians
    scale: float  # as a share

    @property
    def swing(self) -> float:
        """How far rotation and scale may move a place, for each pixel of its distance from the centre."""
        return float(np.hypot(self.rotation, self.scale))

    def margin(self, frame: Window) -> float:
        """How far outside the image the map matters: the shift, and half of what the rest can do at a corner."""
        return self.shift + min(self.swing, 1) * float(np.hypot(frame.width, frame.height)) / 4

    def tries(self, frame: Window, factor: int) -> float:
        """How many distinct affine placements it holds, at one level."""
        arm = _ARM * np.sqrt(frame.width * frame.height)
        moves = np.array([self.shift, self.shift, self.rotation * arm, self.scale * arm, 0, 0])
        return _CHOICES * float(np.prod(2 * moves / (_PEAK_WIDTH * factor) + _REFINEMENT_TRIES))
