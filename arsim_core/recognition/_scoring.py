"""The score surface of each whole object: by its edges, and for a region by its mask too."""

from __future__ import annotations

from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import TILE_SIDE, Tiling, Window, Workers
from arsim_core.image import Image
from arsim_core.matching import mask_surfaces, standardised, tiled_surfaces
from arsim_core.objects import MapObjects
from arsim_core.recognition._recognizer import EDGE_WEIGHT, Recognizer

LEAST_OUTLINE = 10
"""In pixels, about that of a square of three: a smaller object has no shape."""

LARGEST = 1200
"""An object that is wider than this, in pixels, is matched by its edges alone: its chip would take too long."""

_CLEAR_EDGES = 4.0  # in standard deviations: Automatic spares a region with such a peak its mask correlation
_BATCH = 48  # objects in one task: a fraction of a second, so that a cancel comes through
_EDGES_SHARE = 0.4  # of the progress


class Scores(NamedTuple):
    surfaces: np.ndarray  # standardised
    length: np.ndarray  # of the outline on data, in pixels
    strength: np.ndarray  # the best edge score for each pixel of that


def score_objects(
    image: Image, objects: MapObjects, recognizer: Recognizer | None, radius: int, workers: Workers
) -> Scores:
    """`objects` are in nominal pixels. `recognizer` is None for Automatic."""
    edges, length = tiled_surfaces(image, objects.geometry, radius, workers.stage(0, _EDGES_SHARE))
    strength = edges.max(axis=(1, 2)) / np.maximum(length, LEAST_OUTLINE)
    surfaces = standardised(edges)
    edge_weight = recognizer.edge_weight if recognizer else EDGE_WEIGHT
    if edge_weight is None:
        return Scores(surfaces, length, strength)

    boxes = shapely.bounds(objects.geometry)
    wanted = objects.is_region & (length >= LEAST_OUTLINE) & ((boxes[:, 2:] - boxes[:, :2]).max(axis=1) <= LARGEST)
    if recognizer is None:
        wanted &= surfaces.max(axis=(1, 2)) < _CLEAR_EDGES
    regions = np.flatnonzero(wanted)
    groups = [regions[batch] for batch in batches(objects.geometry[regions], image.frame)]
    jobs = [objects.geometry[group] for group in groups]
    masks = workers.stage(_EDGES_SHARE, 1).map(partial(mask_surfaces, image, radius=radius), jobs)
    for group, by_mask in zip(groups, masks):
        surfaces[group] = standardised(standardised(by_mask) + edge_weight * surfaces[group])
    return Scores(surfaces, length, strength)


def batches(geometries: np.ndarray, frame: Window) -> list[np.ndarray]:
    """The indices of groups of objects that lie near each other, so that their pixels are read once."""
    centres = shapely.get_coordinates(shapely.centroid(geometries))
    groups = Tiling.squares(frame, TILE_SIDE // 2).groups_of(centres)
    return [batch for group in groups for batch in np.array_split(group, ceil(len(group) / _BATCH))]
