"""ADAPT: region growing from the object's mask, which keeps its topology (the 1980 report, 6.4)."""

from __future__ import annotations

from functools import partial

import numpy as np

from arsim_core.image import neighbour_codes, simple_codes
from arsim_core.recognition._histogram import adahis, in_grey_interval
from arsim_core.recognition._recognizer import Recognizer, Target
from arsim_core.recognition._segmentation import best_cover, segmented

_ROUNDS = 3  # for each pixel of the reach: a border goes round corners, and may have to retreat farther than that


def adapt_region(target: Target) -> np.ndarray:
    """Adds and removes border pixels by their grey values, but only simple points, which neither join nor split.

    The mask is first moved onto the ADAHIS pixels. From far off, a hole would slip out and leave a thread behind.
    """
    by_area = adahis(target)
    planes = best_cover(by_area, target), target.starting_mask, by_area, target.chip.band
    pattern, near, by_area, band = (np.pad(plane, 1) for plane in planes)
    rows, cols = np.indices(pattern.shape)
    # Pixels of one subfield never touch, so each can change without regard to the others.
    subfield = (rows % 2 * 2 + cols % 2).ravel()
    for _ in range(_ROUNDS * target.search.reach):
        wrong = np.flatnonzero(near & (pattern != in_grey_interval(band, by_area & pattern)))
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
