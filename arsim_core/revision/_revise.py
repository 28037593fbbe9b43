"""Revision of a map from an image (the 1992 paper)."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import ArsimError, Progress, Window, silent, workers_for
from arsim_core.geodata import paired
from arsim_core.image import Image, ImageLike, for_analysis
from arsim_core.objects import EMPTY_MAP, NO_OVERLAP, MapLike, MapObjects, MapSource, in_pixels, transformed
from arsim_core.revision._areas import revise_areas
from arsim_core.revision._changes import Changes, Revision
from arsim_core.revision._clouds import Clouds
from arsim_core.revision._lines import revise_lines
from arsim_core.revision._offset import MOST_OFFSET, common_offset

_MOST_TOLERANCE = 100  # px: in a wider corridor, any line finds some other
_OFFSET_SHARE = 0.1  # of the progress


def revise(
    image: ImageLike,
    objects: MapLike,
    *,
    tolerance: float = 4,
    metres_per_pixel: float = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Revision:
    """Tells of each mapped line and area whether the image confirms it, and finds new ones that look like them.

    A line may run `tolerance` pixels beside its mapped place. `metres_per_pixel` tells buildings from larger areas.
    """
    if not 0 < tolerance <= _MOST_TOLERANCE:
        raise ArsimError(f"The tolerance is above 0 and at most {_MOST_TOLERANCE} px, not {tolerance}.")
    image, source, _ = paired(image, objects)
    image = for_analysis(image)
    placed = _objects_over(image, source)
    lines: list[Changes] = []
    areas: list[Changes] = []
    with workers_for(executor, progress) as workers:
        offset = common_offset(image, placed.geometry, workers.stage(0, _OFFSET_SHARE))
        placed, clouds = placed.moved(lambda points: points + offset), Clouds(image)
        mapped_lines = _clipped(placed[~placed.is_region], image.frame.grown(MOST_OFFSET))
        classes = [*_by_class(mapped_lines), *_by_class(placed[placed.is_region])]
        for own, part in zip(classes, workers.stage(_OFFSET_SHARE, 1).stages(len(classes))):
            if own.is_region[0]:
                areas.append(revise_areas(image, own, clouds, part, metres_per_pixel=metres_per_pixel))
            else:
                of_other_classes = mapped_lines.geometry[mapped_lines.layer != own.layer[0]]
                others = np.r_[of_other_classes, Changes.joined(lines).geometry]
                lines.append(revise_lines(image, own, clouds, part, others=others, tolerance=tolerance))

    def on_map(parts: list[Changes]) -> Changes:
        changes = Changes.joined(parts)
        geometry = transformed(changes.geometry, lambda points: image.placement.to_map(points - offset))
        return replace(changes, geometry=geometry)

    return Revision(on_map(lines), on_map(areas), (float(offset[0]), float(offset[1])))


def _objects_over(image: Image, source: MapSource) -> MapObjects:
    """In nominal pixels."""
    if source.bounds is None:
        raise ArsimError(EMPTY_MAP)
    placed = in_pixels(source, image.placement, image.frame.bounds)
    touches = shapely.intersects(shapely.make_valid(placed.geometry), shapely.box(*image.frame.bounds))
    placed = placed[touches & (shapely.length(placed.geometry) > 0)]
    if not len(placed):
        raise ArsimError(NO_OVERLAP)
    return placed


def _clipped(lines: MapObjects, window: Window) -> MapObjects:
    return MapObjects.of(shapely.clip_by_rect(lines.geometry, *window.bounds), layer=lines.layer, feature=lines.feature)


def _by_class(objects: MapObjects) -> list[MapObjects]:
    return [objects[objects.layer == name] for name in dict.fromkeys(objects.layer)]
