"""ADAPT: region growing from the object's mask, which keeps its topology (the 1980 report, 6.4)."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from arsim_core.image import neighbour_codes, simple_codes
from arsim_core.recognition._recognizer import REACH, Recognizer
from arsim_core.recognition._segmentation import in_grey_interval, segmented


def adapt_region(band: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Adds and removes border pixels by their grey values, but only simple points, which neither join nor split."""
    pattern, band = np.pad(expected, 1), np.pad(band, 1)
    near = np.pad(ndimage.binary_dilation(expected, iterations=REACH), 1)
    rows, cols = np.indices(pattern.shape)
    # Pixels of one subfield never touch, so each can change without regard to the others.
    subfield = (rows % 2 * 2 + cols % 2).ravel()
    for _ in range(REACH):
        wrong = np.flatnonzero(near & (pattern != in_grey_interval(band, pattern, near & ~pattern)))
        changed = 0
        for turn in range(4):
            pixels = wrong[subfield[wrong] == turn]
            pixels = pixels[simple_codes()[neighbour_codes(pattern, pixels)]]
            pattern.flat[pixels] ^= True
            changed += len(pixels)
        if not changed:
            break
    return pattern[1:-1, 1:-1]


# It starts from the object's own mask, so it must come closer to that than a threshold need.
ADAPT = Recognizer("adapt", partial(segmented, adapt_region), least_similarity=0.8, for_lines=False)
