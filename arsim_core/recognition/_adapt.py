"""The ADAPT method: region growing from an object's mask that preserves its topology (the 1980 report, section 6.4)."""

from __future__ import annotations

from functools import partial

import numpy as np

from arsim_core.image import neighbour_codes, simple_codes
from arsim_core.recognition._histogram import adahis, in_grey_interval
from arsim_core.recognition._recognizer import Recognizer, Target
from arsim_core.recognition._segmentation import best_cover, segmented

# Iterations per pixel of search distance. A border has to move around corners, and may have to retreat by more than the
# search distance.
_ROUNDS = 3


def adapt_region(target: Target) -> np.ndarray:
    """Return the mask of an object in the image, found by adding and removing border pixels by their grey values.

    Only simple points change, which are pixels whose change neither joins nor splits regions. The map's mask is first
    moved onto the pixels that `adahis` selects. If it started farther away, a hole could move out of the region and
    leave a thin channel behind.
    """
    by_area = adahis(target)
    planes = best_cover(by_area, target), target.starting_mask, by_area, target.chip.band
    pattern, near, by_area, band = (np.pad(plane, 1) for plane in planes)
    rows, cols = np.indices(pattern.shape)
    # The pixels are divided into four subfields. Pixels of one subfield never touch, so they can change independently.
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


# ADAPT starts from the object's own mask, so it must reach a higher similarity than thresholding must.
ADAPT = Recognizer("adapt", partial(segmented, adapt_region), least_similarity=0.8, for_lines=False)
