"""The function `revise`, which compares a map with an image and finds the changes (the 1992 paper)."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import ArsimError, Progress, Window, check_choice, silent, workers_for
from arsim_core.geodata import paired
from arsim_core.image import Image, ImageLike, for_analysis
from arsim_core.objects import EMPTY_MAP, NO_OVERLAP, MapLike, MapObjects, MapSource, in_pixels, transformed
from arsim_core.revision._areas import revise_areas
from arsim_core.revision._built_up import built_up_areas
from arsim_core.revision._changes import NEW, Changes, Revision
from arsim_core.revision._competition import uncontested
from arsim_core.revision._cover import Cover
from arsim_core.revision._cues import View
from arsim_core.revision._lines import LINE_METHODS, revise_lines
from arsim_core.revision._offset import MOST_OFFSET, correction

_MOST_TOLERANCE = 100  # in pixels: in a wider corridor, every mapped line would match some other line
_OFFSET_SHARE = 0.1  # fraction of the progress bar for measuring the offset


def revise(
    image: ImageLike,
    objects: MapLike,
    *,
    tolerance: float = 4,
    metres_per_pixel: float = 1,
    line_method: str = "learned",
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Revision:
    """Check whether the image confirms each mapped line and area, and find new objects that look like them.

    A line in the image may be up to `tolerance` pixels from its mapped position. `metres_per_pixel` is used to
    distinguish buildings from larger areas. `line_method` is "learned", or one of the filters of the 1992 paper:
    "median" or "templates".

    A class that is not visible in the image is skipped, and is listed in `Revision.unjudged`. If no class is visible,
    an `ArsimError` is raised.
    """
    if not 0 < tolerance <= _MOST_TOLERANCE:
        raise ArsimError(f"The tolerance must be above 0 and at most {_MOST_TOLERANCE} px, but it is {tolerance}.")
    check_choice("line method", line_method, LINE_METHODS)
    image, source, _ = paired(image, objects)
    image = for_analysis(image)
    in_image = _objects_over(image, source)
    with workers_for(executor, progress) as workers:
        shown, offset = correction(image, source, in_image.geometry, workers.stage(0, _OFFSET_SHARE))
        in_image, view = in_image.moved(shown.to_map), View(image, Cover(image))
        mapped_lines = _clipped(in_image[~in_image.is_region], image.frame.grown(MOST_OFFSET))
        classes = [*_by_class(mapped_lines), *_by_class(in_image[in_image.is_region])]
        changes, unjudged = Changes.of(), []
        for own, part in zip(classes, workers.stage(_OFFSET_SHARE, 1).stages(len(classes))):
            if own.is_region[0]:
                of_class = revise_areas(view, own, part, metres_per_pixel=metres_per_pixel)
            else:
                of_other_classes = mapped_lines.geometry[mapped_lines.layer != own.layer[0]]
                others = np.r_[of_other_classes, changes.geometry[changes.status == NEW]]
                of_class = revise_lines(view, own, part, others=others, tolerance=tolerance, method=line_method)
            if of_class is None:
                unjudged.append(str(own.layer[0]))
            else:
                changes = Changes.joined([changes, of_class])
    if not len(changes):
        raise ArsimError(not_shown(" or ".join(unjudged)))

    changes = uncontested(changes)
    changes = Changes.joined([changes, built_up_areas(changes)])
    on_map = transformed(changes.geometry, lambda points: image.placement.to_map(shown.to_pixels(points)))
    changes, is_line = replace(changes, geometry=on_map), shapely.get_dimensions(on_map) == 1
    return Revision(changes[is_line], changes[~is_line], offset, tuple(unjudged))


def not_shown(name: str) -> str:
    """Return the message for a class of objects that could not be revised because it is not visible in the image."""
    return (
        f"The objects of {name} were not revised, because they are not visible in this image or look like the ground "
        "around them. They may be too small, too few or under cloud, or the map may be of another area. If the image "
        f"is misaligned by more than {MOST_OFFSET} px, register the image first."
    )


def _objects_over(image: Image, source: MapSource) -> MapObjects:
    """Return the map objects that overlap the image, converted to pixel coordinates by the image's georeferencing."""
    if source.bounds is None:
        raise ArsimError(EMPTY_MAP)
    in_image = in_pixels(source, image.placement, image.frame.bounds)
    touches = shapely.intersects(shapely.make_valid(in_image.geometry), shapely.box(*image.frame.bounds))
    in_image = in_image[touches & (shapely.length(in_image.geometry) > 0)]
    if not len(in_image):
        raise ArsimError(NO_OVERLAP)
    return in_image


def _clipped(lines: MapObjects, window: Window) -> MapObjects:
    return MapObjects.of(shapely.clip_by_rect(lines.geometry, *window.bounds), layer=lines.layer, feature=lines.feature)


def _by_class(objects: MapObjects) -> list[MapObjects]:
    return [objects[objects.layer == name] for name in dict.fromkeys(objects.layer)]
