"""Region growing by a plane that is fitted to the grey values (the 1978 paper, 4.1b)."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from arsim_core.recognition._histogram import adahis
from arsim_core.recognition._recognizer import REACH, Recognizer, Target
from arsim_core.recognition._segmentation import best_cover, cleaned, segmented
from arsim_core.recognition._thresh import THRESH

_PLANE_PIXELS = 3  # that fix a plane; the object's core must have twice as many
_ROUNDS = 3  # of fitting and growing
_OWN_DISTANCES = 2  # times the pattern's median distance from the plane, up to which a pixel belongs in any case


def plane_region(target: Target) -> np.ndarray:
    """The pixels that are connected to the object's core, and lie nearer to its plane than to the surroundings."""
    band, near, by_area = target.chip.band, target.starting_mask, adahis(target)
    expected = best_cover(by_area, target)
    core = ndimage.binary_erosion(expected & by_area)
    if core.sum() < 2 * _PLANE_PIXELS:
        core = expected & by_area
    terms = np.stack([np.ones(band.shape), *np.indices(band.shape)], axis=-1)
    pattern, around = core, ndimage.binary_dilation(expected, iterations=REACH) & near & ~expected
    for _ in range(_ROUNDS):
        if pattern.sum() < _PLANE_PIXELS or not around.any():
            break
        plane = terms @ np.linalg.lstsq(terms[pattern], band[pattern], rcond=None)[0]
        distance = np.abs(band - plane)
        to_ground = np.minimum(np.median(distance[around]), np.abs(plane - np.median(band[around])))
        limit = np.maximum(to_ground / 2, _OWN_DISTANCES * np.median(distance[pattern]))
        close = near & (distance < limit)
        pattern = ndimage.binary_propagation(core & close, mask=close)
    return cleaned(pattern, expected)


PLANE = Recognizer("plane", partial(segmented, plane_region), THRESH.least_similarity, for_lines=False)
