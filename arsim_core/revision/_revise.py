"""Revision of a map from an image (the 1992 paper)."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import ArsimError, Progress, executor_or_threads, run_tasks, silent, stage
from arsim_core.image import Image, for_analysis
from arsim_core.matching import distances, peaks, standardised
from arsim_core.objects import MapObjects, as_map
from arsim_core.recognition import edge_surfaces
from arsim_core.revision._areas import revise_areas
from arsim_core.revision._changes import Changes, Revision
from arsim_core.revision._clouds import Clouds
from arsim_core.revision._lines import revise_lines

MOST_OFFSET = 10
"""How many pixels off the image may lie."""

_SEARCH = 30
_LEAST_PEAK = 4.0
_DISTRICT = 25  # the least side, in pixels


def revise(
    image: Any,
    objects: Any,
    *,
    tolerance: float = 4,
    metres_per_pixel: float = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Revision:
    """Tells of each mapped line and area whether the image confirms it, and finds new ones that look like them.

    A line may run `tolerance` pixels beside its mapped place. `metres_per_pixel` tells buildings from larger areas.
    """
    image, source = for_analysis(image), as_map(objects)
    if not 0 < tolerance <= 100:
        raise ArsimError(f"The tolerance is above 0 and at most 100 px, not {tolerance}.")
    if source.bounds is None:
        raise ArsimError("The map is empty: it has no lines or polygons. Check the layers and their filters.")
    frame = shapely.box(*image.frame.bounds)
    placed = source.within(image.placement.map_bounds(image.frame.bounds)).moved(image.placement.to_pixels)
    placed = placed[
        shapely.intersects(shapely.make_valid(placed.geometry), frame) & (shapely.length(placed.geometry) > 0)
    ]
    if not len(placed):
        raise ArsimError("The map and the image do not overlap. Check the CRS of both, and that they show one place.")
    with executor_or_threads(executor) as workers:
        offset = _offset(image, placed, workers, stage(progress, 0, 0.1))
        placed, clouds = placed.moved(lambda points: points + offset), Clouds(image)
        is_line = ~placed.is_region
        cut = shapely.clip_by_rect(placed.geometry[is_line], *image.frame.grown(MOST_OFFSET).bounds)
        drawn = MapObjects.of(cut, layer=placed.layer[is_line], feature=placed.feature[is_line])
        classes = [(part, name) for part in (drawn, placed[~is_line]) for name in dict.fromkeys(part.layer)]
        lines: list[Changes] = []
        areas: list[Changes] = []
        for index, (part, name) in enumerate(classes):
            share = stage(progress, 0.1 + 0.9 * index / len(classes), 0.1 + 0.9 * (index + 1) / len(classes))
            own = part[part.layer == name]
            if part is drawn:
                others = np.r_[drawn.geometry[drawn.layer != name], Changes.joined(lines).geometry]
                lines.append(revise_lines(image, own, others, clouds, tolerance, workers, share))
            else:
                areas.append(revise_areas(image, own, clouds, metres_per_pixel, workers, share))

    def on_map(parts: list[Changes]) -> Changes:
        changes = Changes.joined(parts)
        return replace(
            changes, geometry=shapely.transform(changes.geometry, lambda p: image.placement.to_map(p - offset))
        )

    return Revision(on_map(lines), on_map(areas), (float(offset[0]), float(offset[1])))


def _offset(image: Image, placed: MapObjects, workers: Executor, progress: Progress) -> np.ndarray:
    """The shift that all objects agree on. Raises if it is large, or if there is none though the image is busy."""
    tiles = list(image.frame.tiles(512))
    tile, member = shapely.STRtree(placed.geometry).query(shapely.box(*np.array([t.bounds for t in tiles]).T))
    jobs = [(tiles[i], placed.geometry[member[tile == i]]) for i in np.argsort(-np.bincount(tile))[:12] if i in tile]
    parts = list(run_tasks(partial(edge_surfaces, image, _SEARCH), jobs, executor=workers, progress=progress))
    total = ndimage.gaussian_filter(sum(surfaces.sum(axis=0) for surfaces, _ in parts), 1)
    if not total.any():
        return np.zeros(2)
    # Straight lines leave the shift along them open, and there none is the best guess.
    top = peaks(standardised(total[None]), 0.03 * distances(_SEARCH))
    if top.height[0] >= _LEAST_PEAK and np.hypot(*top.offset[0]) <= MOST_OFFSET:
        return top.offset[0]
    # The outline of a district is drawn on no edge, so that it matches nowhere proves nothing.
    are_districts = (np.sqrt(shapely.area(placed.geometry)) > _DISTRICT).mean() > 0.3
    is_near = np.hypot(*top.offset[0]) <= MOST_OFFSET / 2 and top.height[0] >= 0.7 * _LEAST_PEAK
    if is_near or (are_districts and top.height[0] < 1.3 * _LEAST_PEAK):
        return np.zeros(2)
    raise ArsimError(
        f"The image does not fit the map to within {MOST_OFFSET} px. Run 'Register image to map' first, and revise the "
        "map from its result."
    )
