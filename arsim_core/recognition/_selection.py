"""Which objects to try first, and by which methods (the 1980 report, chapters 2 and 9)."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import Experience
from arsim_core.recognition._adapt import ADAPT
from arsim_core.recognition._control_points import STRAIGHT
from arsim_core.recognition._edges import EDGES
from arsim_core.recognition._lindet import LINDET
from arsim_core.recognition._recognizer import Recognizer
from arsim_core.recognition._shift import SHIFT

_ANGULAR = 5  # px: a region whose straight sides are longer than this in the mean is angular
_POOR = 0.25  # a method that succeeded less often than this on a class, half of what is assumed at first, comes last


def ranks(layer: np.ndarray, length: np.ndarray, strength: np.ndarray, experience: Experience) -> np.ndarray:
    """From 1, for objects that are large, stand out, and are of a class that does so here and succeeded before."""
    names, class_index = np.unique(layer.astype(str), return_inverse=True)
    strength = strength.clip(0)
    mean_strength = np.bincount(class_index, strength) / np.bincount(class_index)
    promise = mean_strength * [experience.success(name) for name in names]
    priority = promise[class_index] * strength * np.log1p(length)
    return np.argsort(np.argsort(-priority, kind="stable")) + 1


def automatic_recognizers(geometry: shapely.Geometry, layer: str, experience: Experience) -> list[Recognizer]:
    """LINDET for lines, edges for angular regions, and ADAPT for the others; and then those to fall back on."""
    if shapely.get_dimensions(geometry) == 1:
        order = [LINDET, EDGES]
    elif geometry.length > _ANGULAR * shapely.get_num_coordinates(shapely.simplify(geometry, STRAIGHT)):
        order = [EDGES, SHIFT]
    else:
        order = [ADAPT, EDGES, SHIFT]
    return sorted(order, key=lambda recognizer: experience.success(layer, recognizer.name) < _POOR)
