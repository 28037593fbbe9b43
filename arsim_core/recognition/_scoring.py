"""The score surface of each whole object, gathered tile by tile."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import shapely

from arsim_core.base import Progress, stage
from arsim_core.image import Image
from arsim_core.matching import standardised
from arsim_core.objects import MapObjects
from arsim_core.recognition._locating import LARGEST, edge_surfaces, mask_surfaces

_TILE, _BATCH = 512, 48
LEAST_OUTLINE = 10
_CLEAR_EDGES = 4.0


def object_surfaces(
    image: Image, placed: MapObjects, method: str, radius: int, run: Any, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each object's standardised surface, the length of its outline on data, and its best score per length."""
    tiles = list(image.frame.tiles(_TILE))
    tile, member = shapely.STRtree(placed.geometry).query(shapely.box(*np.array([t.bounds for t in tiles]).T))
    groups = [(tiles[index], member[tile == index]) for index in np.unique(tile)]
    edges, length = np.zeros((len(placed), 2 * radius + 1, 2 * radius + 1), np.float32), np.zeros(len(placed))
    jobs = [(window, placed.geometry[members]) for window, members in groups]
    for (_, members), part in zip(
        groups, run(partial(edge_surfaces, image, radius), jobs, progress=stage(progress, 0, 0.4))
    ):
        edges[members] += part[0]
        length[members] += part[1]
    clarity, surfaces = edges.max(axis=(1, 2)) / np.maximum(length, LEAST_OUTLINE), standardised(edges)
    if method not in ("edges", "lindet"):
        regions = np.flatnonzero(placed.is_region & ~_is_vast(placed.geometry) & (length >= LEAST_OUTLINE))
        if method == "auto":  # clear edges need no second witness
            regions = regions[surfaces[regions].max(axis=(1, 2), initial=0) < _CLEAR_EDGES]
        nearby = batches(shapely.get_coordinates(shapely.centroid(placed.geometry)), regions)
        jobs = [placed.geometry[batch] for batch in nearby]
        for batch, part in zip(
            nearby, run(partial(mask_surfaces, image, radius), jobs, progress=stage(progress, 0.4, 1))
        ):
            surfaces[batch] = standardised(standardised(part) + (0.5 if method == "shift" else 1.5) * surfaces[batch])
    return surfaces, length, clarity


def _is_vast(geometries: Any) -> np.ndarray:
    return np.ptp(shapely.bounds(geometries).reshape(-1, 2, 2), axis=1).max(axis=1) > LARGEST


def batches(centres: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """Groups of objects that lie near each other, so that their pixels are read once."""
    cell = np.floor(centres[chosen] / (_TILE // 2)) @ (1, 1j)
    groups = (chosen[cell == key] for key in np.unique(cell))
    return [batch for group in groups for batch in np.array_split(group, -(-len(group) // _BATCH))]
