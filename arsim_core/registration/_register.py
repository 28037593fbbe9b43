"""REGISTER: finds the map in the image, or refuses."""

from __future__ import annotations

import itertools
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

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
from arsim_core.geodata import in_crs, paired
from arsim_core.image import ImageLike, for_analysis
from arsim_core.models import check_model
from arsim_core.objects import EMPTY_MAP, MapLike
from arsim_core.registration._advice import NEARBY
from arsim_core.registration._match import Match, check_size, exact_enough
from arsim_core.registration._range import SearchRange
from arsim_core.registration._result import Refusal, Registration
from arsim_core.registration._scene import Scene
from arsim_core.registration._user_points import own_fit, placed_by

_MOST_SHIFT, _MOST_ROTATION, _MOST_SCALE = 1.0, 180.0, 0.5  # any overlap, any turn, and down to half the size
_USUAL_STEPS = 150  # after so many tasks the progress shows a half


@one_blas_thread()
def register(
    image: ImageLike,
    objects: MapLike,
    *,
    points: ControlPoints | None = None,
    max_shift: float = 0.25,
    max_rotation: float = 12.0,
    max_scale: float = 0.12,
    model: str = "auto",
    max_error_px: float | None = None,
    experience: Experience | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Registration:
    """Finds where `image` truly lies, from a map that is right. Raises `Refusal` where that stays uncertain.

    `image` is an `Image` or an array. `objects` is a map source such as `MapObjects`, shapely geometries, or a dict
    of them by class, in the image's CRS. The georeferencing may be wrong by `max_shift` of the image's shorter side,
    by `max_rotation` degrees, and by `max_scale` of its scale. `model` is one of `MODELS`.

    A GeoDataFrame, or a dict of them, may be in any CRS. With that map, a DataArray's own georeferencing counts.

    `points` are the user's own, however rough. The search starts where they put the image, and the good ones join the
    fit. Where the map then adds nothing, and they are enough to tell their error, the result is their own fit.

    With `experience`, the classes that served before are tried first, without the others.

    If the image has an `elevation`, its camera is found too. Where it shows shaded hills, `objects` may be empty.
    """
    image, source, georeference = paired(image, objects)
    check_model(model, has_elevation=image.elevation is not None)
    extent = _search_range(image.frame, max_shift, max_rotation, max_scale)
    if source.bounds is None and image.elevation is None:
        raise Refusal(EMPTY_MAP)
    image = for_analysis(image)  # the first to read pixels, so it comes after the limits
    with workers_for(executor, _open_ended(progress)) as workers:
        scene = Scene(
            image if points is None else placed_by(points, image), source, extent, workers, experience=experience
        )
        try:
            match = Match.sought(scene, NEARBY, has_map=source.bounds is not None)
            result = match.result(model, max_error_px, None if points is None else (points, image))
        except Refusal as refusal:
            if points is None:
                raise
            result = own_fit(points, image, model, refusal)
    progress(1)
    return exact_enough(replace(result, placement=in_crs(result.placement, georeference)), max_error_px)


def _search_range(frame: Window, shift: float, rotation: float, scale: float) -> SearchRange:
    check_size(frame)
    if not (0 <= shift <= _MOST_SHIFT and 0 <= rotation <= _MOST_ROTATION and 0 <= scale <= _MOST_SCALE):
        raise ArsimError(
            f"The search covers a shift of 0 to {_MOST_SHIFT:.0%} of the image, a rotation of 0 to {_MOST_ROTATION:g} "
            f"degrees, and 0 to {_MOST_SCALE:.0%} of scale."
        )
    return SearchRange(shift * min(frame[2:]), np.radians(rotation), scale)


def _open_ended(progress: Progress) -> Progress:
    """How long the search takes is not known beforehand, so its progress nears the end ever more slowly."""
    steps = itertools.count()
    return lambda _: progress(1 - _USUAL_STEPS / (_USUAL_STEPS + next(steps)))
