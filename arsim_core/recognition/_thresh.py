"""The THRESH method: thresholding of the pixels near an object (the 1980 report, section 6.3)."""

from __future__ import annotations

from functools import partial

import numpy as np

from arsim_core.recognition._histogram import adahis, in_grey_interval
from arsim_core.recognition._recognizer import Recognizer, Target
from arsim_core.recognition._segmentation import best_cover, cleaned, segmented


def threshold_region(target: Target) -> np.ndarray:
    """Return the mask of an object in the image, found by thresholding the pixels in its search area.

    Pixels in the object's range of grey values are kept, unless they form a patch that does not touch the object.
    """
    by_area = adahis(target)
    expected = best_cover(by_area, target)
    return cleaned(target.starting_mask & in_grey_interval(target.chip.band, by_area & expected), expected)


# Random noise that covers half of the pixels already reaches a similarity of about 0.5.
THRESH = Recognizer("thresh", partial(segmented, threshold_region), least_similarity=0.75, for_lines=False)
