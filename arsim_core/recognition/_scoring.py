"""The score surface of each object, which says how well the object matches the image at each offset.

The score comes from the object's edges, and for a region also from the correlation of its mask.
"""

from __future__ import annotations

from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import TILE_SIDE, Tiling, Window, Workers
from arsim_core.image import Image
from arsim_core.matching import mask_surfaces, standardised, tiled_surfaces
from arsim_core.objects import MapObjects, box_sizes
from arsim_core.recognition._recognizer import EDGE_WEIGHT, Recognizer

LEAST_OUTLINE = 10
"""The minimum length of an outline in pixels, about that of a 3 × 3 square. A smaller object has no usable shape."""

LARGEST = 1200
"""The size in pixels above which an object is matched by its edges alone, because other methods would be too slow."""

# The automatic method skips the mask correlation of a region whose edge score has a peak of this many standard
# deviations.
_CLEAR_EDGES = 4.0
_BATCH = 48  # objects per task: a task then takes a fraction of a second, so cancelling is fast
_EDGES_SHARE = 0.4  # fraction of the progress bar for the edge scores


class Scores(NamedTuple):
    surfaces: np.ndarray  # one standardised score surface per object
    length: np.ndarray  # length of the outline that lies on valid pixels, in pixels
    strength: np.ndarray  # best edge score per pixel of that length


def score_objects(
    image: Image, objects: MapObjects, recognizer: Recognizer | None, radius: int, workers: Workers
) -> Scores:
    """Compute each object's score surface, for offsets of up to `radius` pixels.

    `objects` are in nominal pixel coordinates. `recognizer` is None if the method is chosen automatically.
    """
    edges, length = tiled_surfaces(image, objects.geometry, radius, workers.stage(0, _EDGES_SHARE))
    strength = edges.max(axis=(1, 2)) / np.maximum(length, LEAST_OUTLINE)
    surfaces = standardised(edges)
    edge_weight = recognizer.edge_weight if recognizer else EDGE_WEIGHT
    if edge_weight is None:
        return Scores(surfaces, length, strength)

    wanted = objects.is_region & (length >= LEAST_OUTLINE) & (box_sizes(objects.geometry) <= LARGEST)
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
    """Group nearby objects so that their pixels can be read together, and return the indices of each group."""
    centres = shapely.get_coordinates(shapely.centroid(geometries))
    groups = Tiling.squares(frame, TILE_SIDE // 2).groups_of(centres)
    return [batch for group in groups for batch in np.array_split(group, ceil(len(group) / _BATCH))]
