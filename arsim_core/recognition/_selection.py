"""The choice of which objects to search for first, and with which methods (the 1980 report, chapters 2 and 9)."""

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

# Minimum mean side length of an angular region, in pixels: shorter sides are only the staircase of a raster.
_LEAST_SIDE = 5
_CORNER = 60  # in degrees: a building's outline turns by more at most vertices, and a generalised shoreline by less

# A method is tried last if its success rate for a class is below this. It is half of the rate that is assumed for an
# untried method.
_POOR = 0.25


def ranks(layer: np.ndarray, length: np.ndarray, strength: np.ndarray, experience: Experience) -> np.ndarray:
    """Rank the objects by how likely they are to be recognised, with 1 for the most promising.

    An object ranks high if it is large and has strong edges, and if its class has strong edges in this image and was
    recognised successfully in earlier runs.
    """
    names, class_index = np.unique(layer.astype(str), return_inverse=True)
    strength = strength.clip(0)
    mean_strength = np.bincount(class_index, strength) / np.bincount(class_index)
    promise = mean_strength * [experience.success(name) for name in names]
    priority = promise[class_index] * strength * np.log1p(length)
    return np.argsort(np.argsort(-priority, kind="stable")) + 1


def automatic_recognizers(geometry: shapely.Geometry, layer: str, experience: Experience) -> list[Recognizer]:
    """Return the recognition methods that suit an object, in the order in which to try them.

    The first choice is LINDET for a line, edge matching for an angular region, and ADAPT for any other region. A method
    that has mostly failed on this class before is moved to the end.
    """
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
