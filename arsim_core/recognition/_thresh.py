"""THRESH: thresholding near the object (the 1980 report, 6.3)."""

from __future__ import annotations

from functools import partial

import numpy as np

from arsim_core.recognition._histogram import adahis, in_grey_interval
from arsim_core.recognition._recognizer import Recognizer, Target
from arsim_core.recognition._segmentation import best_cover, cleaned, segmented


def threshold_region(target: Target) -> np.ndarray:
    """The starting mask's pixels in the object's grey interval, less the patches that stay away from the object."""
    by_area = adahis(target)
    expected = best_cover(by_area, target)
    return cleaned(target.starting_mask & in_grey_interval(target.chip.band, by_area & expected), expected)


# Noise that takes half the pixels already reaches about a half.
THRESH = Recognizer("thresh", partial(segmented, threshold_region), least_similarity=0.75, for_lines=False)
