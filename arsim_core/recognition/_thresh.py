"""THRESH: thresholding near the object (the 1980 report, 6.3)."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from arsim_core.recognition._recognizer import REACH, Recognizer
from arsim_core.recognition._segmentation import in_grey_interval, segmented, without_specks


def threshold_region(band: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The pixels of the starting mask, which is a little wider than the object, that lie in its grey interval.

    The distance clean-up then drops the patches that stay away from the object, and closes specks within it.
    """
    start = ndimage.binary_dilation(expected, iterations=REACH)
    alike = start & in_grey_interval(band, expected, start & ~expected)
    return without_specks(ndimage.binary_propagation(alike & expected, mask=alike), expected)


# Noise that takes half the pixels already reaches about a half.
THRESH = Recognizer("thresh", partial(segmented, threshold_region), least_similarity=0.75, for_lines=False)
