"""SHIFT: the object's mask is moved over the image, under one of four measures (the 1980 report, 6.1)."""

from __future__ import annotations

import numpy as np

from arsim_core.objects import shifted
from arsim_core.recognition._recognizer import Detection, Recognizer, Target

MEASURES = ("coco", "cross", "bicoco", "bicross")
"""The coefficient of correlation and the cross-correlation, of the grey values and of the binary image."""


def correlate_mask(target: Target) -> Detection:
    band, measure = target.chip.band, target.settings.measure
    peak = target.best_shift(band > 0.5 if measure.startswith("bi") else band, centred=measure.endswith("coco"))
    shift = peak.offset[0]
    return Detection(shifted(target.geometry, shift), float(np.clip(peak.height[0], 0, 1)), shift)


# Texture within an object keeps its correlation far below 1. The mask leads in locating too, as the report has it.
SHIFT = Recognizer("shift", correlate_mask, least_similarity=0.4, edge_weight=0.5)
