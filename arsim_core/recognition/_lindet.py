"""LINDET: the best path in a corridor around a mapped line (the 1980 report, 6.5)."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.image import profiles
from arsim_core.matching import corridor_path
from arsim_core.objects import Outlines
from arsim_core.recognition._edges import match_edges
from arsim_core.recognition._recognizer import REACH, Detection, Recognizer, Target

_CORRIDOR = REACH + 1  # px to each side: one more, for the parabola through a top
_LEAST_SAMPLES = 4  # a shorter stretch has no course
_LEAST_BLUR = 0.5  # px; a quarter of a line's width makes a flat top round
_ON_LINE = 0.4  # in the chip's band: a little under halfway from the background to the line, for that blur
_NEAR = 1.5  # px beyond the middle half of the mapped line, within which the path agrees with it
_SIMPLIFIED = 0.05  # px


def follow_line(target: Target) -> Detection:
    chip, settings = target.chip, target.settings
    samples = Outlines(np.array([target.aligned]), chip.window.bounds).sample(1, reach=REACH)
    if len(samples) < _LEAST_SAMPLES:
        return match_edges(target)
    blurred = ndimage.gaussian_filter(chip.band, max(chip.width / 4, _LEAST_BLUR))
    strength = profiles(blurred[None], samples.position - chip.window[:2], samples.normal, _CORRIDOR)[..., 0]
    smoothed = ndimage.gaussian_filter1d(strength, 1, axis=0)
    offsets = corridor_path(smoothed, cost=settings.cost, heuristic=settings.heuristic)
    on_path = strength[np.arange(len(offsets)), np.rint(offsets).astype(int) + _CORRIDOR]
    agrees = (on_path > _ON_LINE) & (np.abs(offsets) < _NEAR + chip.width / 4)
    path = shapely.LineString(samples.position + samples.normal * offsets[:, None])
    return Detection(path.simplify(_SIMPLIFIED), float(agrees.mean()))


# A path seeks out whatever is bright, so it must agree along more than half of the line.
LINDET = Recognizer("lindet", follow_line, least_similarity=0.55, for_regions=False, edge_weight=None)
