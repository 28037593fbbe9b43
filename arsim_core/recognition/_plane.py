"""Region growing by a plane that is fitted to the grey values (the 1978 paper, 4.1b)."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from arsim_core.recognition._recognizer import REACH, Recognizer
from arsim_core.recognition._segmentation import segmented, without_specks
from arsim_core.recognition._thresh import THRESH

_PLANE_PIXELS = 3  # that fix a plane; the object's core must have twice as many
_ROUNDS = 3  # of fitting and growing
_OWN_DISTANCES = 2  # times the pattern's median distance from the plane, up to which a pixel belongs in any case


def plane_region(band: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The pixels that are connected to the object's core, and lie nearer to its plane than to the surroundings."""
    near = ndimage.binary_dilation(expected, iterations=REACH)
    core = ndimage.binary_erosion(expected)
    if core.sum() < 2 * _PLANE_PIXELS:
        core = expected
    rows, cols = np.indices(expected.shape) - np.mean(np.nonzero(expected), axis=1)[:, None, None]
    terms = np.stack([np.ones(expected.shape), rows, cols], axis=-1)
    pattern, around = core, near & ~expected
    for _ in range(_ROUNDS):
        if pattern.sum() < _PLANE_PIXELS or not around.any():
            break
        plane = terms @ np.linalg.lstsq(terms[pattern], band[pattern], rcond=None)[0]
        distance = np.abs(band - plane)
        limit = max(np.median(distance[around]) / 2, _OWN_DISTANCES * np.median(distance[pattern]))
        close = near & (distance < limit)
        pattern = ndimage.binary_propagation(core & close, mask=close)
    return without_specks(pattern, expected)


PLANE = Recognizer("plane", partial(segmented, plane_region), THRESH.least_similarity, for_lines=False)
