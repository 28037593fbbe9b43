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

_LEAST_SIDE = 5  # px, in the mean: shorter ones are the pixels' own stairs
_CORNER = 60  # degrees: a building turns by more at most vertices, and a generalised shore by less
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
    elif _is_angular(geometry):
        order = [EDGES, SHIFT]
    else:
        order = [ADAPT, EDGES, SHIFT]
    return sorted(order, key=lambda recognizer: experience.success(layer, recognizer.name) < _POOR)


def _is_angular(region: shapely.Geometry) -> bool:
    ring = shapely.get_exterior_ring(shapely.get_geometry(region, 0))
    sides = np.diff(shapely.get_coordinates(shapely.simplify(ring, STRAIGHT)) @ (1, 1j))
    turns = np.abs(np.angle(sides * np.roll(sides, 1).conj(), deg=True))
    return bool(np.abs(sides).mean() > _LEAST_SIDE and np.median(turns) > _CORNER)
