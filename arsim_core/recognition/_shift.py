"""The SHIFT method: template matching of an object's mask against the image (the 1980 report, section 6.1)."""

from __future__ import annotations

import numpy as np

from arsim_core.objects import shifted
from arsim_core.recognition._recognizer import Detection, Recognizer, Target

MEASURES = ("coco", "cross", "bicoco", "bicross")
"""The similarity measures: the correlation coefficient ("coco") and the cross-correlation ("cross").

With the prefix "bi", they are computed on a thresholded image and not on the grey values.
"""


def correlate_mask(target: Target) -> Detection:
    band, measure = target.chip.band, target.settings.measure
    peak = target.best_shift(band > 0.5 if measure.startswith("bi") else band, centred=measure.endswith("coco"))
    shift = peak.offset[0]
    return Detection(shifted(target.geometry, shift), float(np.clip(peak.height[0], 0, 1)), shift)


# Texture inside an object keeps its correlation far below 1. As in the report, the mask also counts more than the edges
# when the object is located.
SHIFT = Recognizer("shift", correlate_mask, least_similarity=0.4, edge_weight=0.5)
