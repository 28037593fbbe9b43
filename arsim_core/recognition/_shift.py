"""SHIFT: the object's mask is moved over the image, under one of four measures (the 1980 report, 6.1)."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.matching import correlations, find_peaks
from arsim_core.objects import shifted
from arsim_core.recognition._recognizer import REACH, Detection, Recognizer, Target

MEASURES = ("coco", "cross", "bicoco", "bicross")
"""The coefficient of correlation and the cross-correlation, of the grey values and of the binary image."""


def correlate_mask(target: Target) -> Detection:
    chip, measure = target.chip, target.settings.measure
    band = (chip.band > 0.5).astype(np.float32) if measure.startswith("bi") else chip.band
    peak = find_peaks(correlations(band[None], chip.valid, chip.cover, REACH, centred=measure.endswith("coco")))
    offset, similarity = peak.offset[0], float(np.clip(peak.height[0], 0, 1))
    if target.is_line:  # a shift leaves a line's place along itself open
        return Detection(target.aligned, similarity)
    centre = shapely.get_coordinates(target.geometry.centroid)[0] + offset
    return Detection(shifted(target.geometry, offset), similarity, centre)


# Texture within an object keeps its correlation far below 1. The mask leads in locating too, as the report has it.
SHIFT = Recognizer("shift", correlate_mask, least_similarity=0.4, edge_weight=0.5)
