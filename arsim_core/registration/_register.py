"""`register`: find the map in an image that is near its true position (REGISTER in the 1980 report)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import (
    ArsimError,
    ControlPoints,
    Experience,
    Progress,
    Window,
    one_blas_thread,
    silent,
    workers_for,
)
from arsim_core.geodata import in_crs, paired, reference_for
from arsim_core.image import ImageLike, for_analysis, oversampling
from arsim_core.models import check_model
from arsim_core.objects import EMPTY_MAP, MapLike
from arsim_core.references import ImageKind, RasterReference, Reference, Scene
from arsim_core.registration._conclusion import conclude, within_limit
from arsim_core.registration._pixels import picture_pixels
from arsim_core.registration._result import Refusal, Registration
from arsim_core.registration._steps import check_size, find_match
from arsim_core.registration._user_points import better_fit, moved_to, own_fit
from arsim_core.search import SearchRange, Tries, references_of

# The widest search covers any overlap, any rotation, and scales down to a half.
_MOST_SHIFT, _MOST_ROTATION, _MOST_SCALE = 1.0, 180.0, 0.5
# The progress reaches a half after this many tasks.
_USUAL_STEPS = 150


@one_blas_thread()
def register(
    image: ImageLike,
    objects: MapLike = (),
    *,
    reference: ImageLike | None = None,
    points: ControlPoints | None = None,
    max_shift: float = 0.25,
    max_rotation: float = 12.0,
    max_scale: float = 0.12,
    model: str = "auto",
    max_error_px: float | None = None,
    picture: shapely.Geometry | None = None,
    experience: Experience | None = None,
    kind: ImageKind | None = ImageKind.ORTHOIMAGE,
    references: Sequence[Reference] = (),
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Registration:
    """Correct the georeferencing of `image` by a map that is right. Raise `Refusal` if no certain match is found.

    `image` is an `Image` or an array. `objects` is a map source such as `MapObjects`, shapely geometries, or a dict
    of geometries by class, all in the image's CRS. A GeoDataFrame, or a dict of them, may be in any CRS.
    The georeferencing of a DataArray always counts.

    `reference` is a raster whose position is right, such as an orthophoto. It is matched together with the map, or
    instead of it. A DataArray or a `RasterFile` may be in any CRS. Any other image must be in the image's CRS.

    The georeferencing may be wrong by `max_shift` of the image's shorter side, by `max_rotation` degrees, and by
    `max_scale` of its scale. `model` is one of `MODELS`. A result with an error above `max_error_px` is refused.
    If the correction is smaller than its own error, the georeferencing is kept, and the result `is_confirmed`.

    `points` are the user's own control points, which may be approximate. The search starts where they put the image,
    and the accurate ones join the fit. If the map cannot be matched, or only less accurately, the result is their own
    fit, provided that there are enough of them to estimate its error.

    Only the picture is matched, and not the border, the legend or the blank paper of a scan. `picture` is its outline
    in (col, row), and is detected by default.

    With `experience`, the classes that were successful before are tried first. `kind` tells which distortions to
    expect; None infers it from the tones of a raw image. `references` of other kinds are matched too.

    If the image has an `elevation`, its camera is found too. If it also shows shaded hills, `objects` may be empty.
    """
    image, source, georeference = pair = paired(image, objects)
    rasters = [] if reference is None else [RasterReference(reference_for(pair, reference))]
    check_model(model, has_elevation=image.elevation is not None)
    _check_range(image.frame, max_shift, max_rotation, max_scale)
    if not (references := references_of(source, image.elevation, [*rasters, *references])):
        raise Refusal(EMPTY_MAP)
    image = for_analysis(image)  # this reads pixels, so it comes after the quick checks
    with workers_for(executor, _open_ended(progress)) as workers:
        image, pixels = picture_pixels(image, oversampling(image), picture, workers, is_raw=kind is None)
        start = image if points is None else moved_to(points, image)
        search_range = SearchRange(max_shift * min(pixels.frame[2:]), np.radians(max_rotation), max_scale)
        kind = kind or ImageKind.of_raw(pixels, workers)
        scene = Scene(start, kind, search_range.domain(pixels.frame), workers, pixels)
        try:
            match = find_match(scene, references, search_range, Tries(), experience=experience)
            result = conclude(match, image, model, max_error_px, user_points=points, may_confirm=True)
            result = result if points is None else better_fit(points, image, model, result)
        except Refusal as refusal:
            refusal.complete(image.picture)
            if points is None:
                raise
            result = own_fit(points, image, model, refusal)
    progress(1)
    return within_limit(replace(result, placement=in_crs(result.placement, georeference)), max_error_px)


def _check_range(frame: Window, shift: float, rotation: float, scale: float) -> None:
    check_size(frame)
    if not (0 <= shift <= _MOST_SHIFT and 0 <= rotation <= _MOST_ROTATION and 0 <= scale <= _MOST_SCALE):
        raise ArsimError(
            f"The search range is not possible. The shift must be 0 to {_MOST_SHIFT:.0%} of the image, the rotation 0 "
            f"to {_MOST_ROTATION:g} degrees, and the change of scale 0 to {_MOST_SCALE:.0%}."
        )


def _open_ended(progress: Progress) -> Progress:
    """Return a callback for work of unknown length. The progress that it reports nears the end ever more slowly."""
    steps = itertools.count()
    return lambda _: progress(1 - _USUAL_STEPS / (_USUAL_STEPS + next(steps)))
