"""Recognition by region growing with a plane that is fitted to the grey values (the 1978 paper, section 4.1b)."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from arsim_core.recognition._histogram import adahis
from arsim_core.recognition._recognizer import REACH, Recognizer, Target
from arsim_core.recognition._segmentation import best_cover, cleaned, segmented
from arsim_core.recognition._thresh import THRESH

_PLANE_PIXELS = 3  # number of pixels that determine a plane; the eroded core of an object must have twice as many
_ROUNDS = 3  # rounds of fitting and growing

# A pixel always belongs to the region if its distance from the plane is below this multiple of the region's median
# distance.
_OWN_DISTANCES = 2


def plane_region(target: Target) -> np.ndarray:
    """Return the mask of an object in the image, grown from its core with a plane fitted to the grey values.

    A connected pixel is added if its grey value is closer to the plane than to the object's surroundings.
    """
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
