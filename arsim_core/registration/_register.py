"""REGISTER: finds the map in the image, or refuses."""

from __future__ import annotations

import itertools
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from arsim_core.base import ArsimError, ControlPoints, Progress, Window, one_blas_thread, silent, workers_for
from arsim_core.image import ImageLike, as_image, for_analysis
from arsim_core.models import check_model, looks_like_relief
from arsim_core.objects import EMPTY_MAP, NO_OVERLAP, MapLike, as_map
from arsim_core.registration._acceptance import match_checks
from arsim_core.registration._conclusion import Conclusion
from arsim_core.registration._heights import RELIEF_ADVICE
from arsim_core.registration._limits import HOPELESS
from arsim_core.registration._range import SearchRange
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check, Refusal, Registration
from arsim_core.registration._scene import Scene
from arsim_core.registration._shading import search_with_shading
from arsim_core.registration._user_points import own_fit, placed_by

_MOST_SHIFT, _MOST_ROTATION, _MOST_SCALE = 1.0, 180.0, 0.5  # any overlap, any turn, and down to half the size
_LEAST_SIDE, _MOST_SIDE = 32, 1_000_000  # px: room for the filters' windows; and beyond any real image
_USUAL_STEPS = 150  # after so many tasks the progress shows a half

_ADVICE = (
    "Check that the map shows things that the image shows too, add layers, or widen the search if the image may lie "
    "farther off."
)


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
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Registration:
    """Finds where `image` truly lies, from a map that is right. Raises `Refusal` where that stays uncertain.

    `image` is an `Image` or an array. `objects` is a map source such as `MapObjects`, shapely geometries, or a dict
    of them by class, in the image's CRS. The georeferencing may be wrong by `max_shift` of the image's shorter side,
    by `max_rotation` degrees, and by `max_scale` of its scale. `model` is one of `MODELS`.

    `points` are the user's own, however rough. The search starts where they put the image, and the good ones join the
    fit. Where the map then adds nothing, and they are enough to tell their error, the result is their own fit.

    If the image has an `elevation`, its camera is found too. Where it shows shaded hills, `objects` may be empty.
    """
    image, source = as_image(image), as_map(objects)
    check_model(model, has_elevation=image.elevation is not None)
    extent = _search_range(image.frame, max_shift, max_rotation, max_scale)
    if source.bounds is None and image.elevation is None:
        raise Refusal(EMPTY_MAP)
    image = for_analysis(image)  # the first to read pixels, so it comes after the limits
    with workers_for(executor, _open_ended(progress)) as workers:
        scene = Scene(image if points is None else placed_by(points, image), source, extent, workers)
        try:
            match, checks, warnings = _match(scene, has_map=source.bounds is not None)
            result = match.by_model(model) if points is None else match.joined_with(points, image, model)
            if model != "auto" or points is not None:
                checks = (*checks, match.model_check(result, max_error_px))
            if model == "auto":  # then only the user's points can have drawn it away, and they are not to be overruled
                _insist(checks, match)
            result = replace(result, checks=checks, warnings=(*warnings, *result.warnings))
        except Refusal as refusal:
            if points is None:
                raise
            result = own_fit(points, image, model, refusal)
    progress(1)
    return _exact_enough(result, max_error_px)


def _match(scene: Scene, *, has_map: bool) -> tuple[Conclusion, tuple[Check, ...], tuple[str, ...]]:
    """One that is no accident, with its checks and warnings."""
    if scene.mapped.is_empty and not scene.relief:
        raise Refusal(NO_OVERLAP)
    candidates, checks, warnings = search_with_shading(scene)
    if not candidates:
        raise Refusal(_why_nothing_shows(scene, has_map=has_map))
    match, checks = Conclusion(scene, candidates), (*match_checks(candidates[0]), *checks)
    _insist(checks, match)
    checks = (*checks, match.certainty_check())
    _insist(checks, match)
    if has_map and scene.mapped.is_empty:
        warnings = (f"{NO_OVERLAP} The result rests on the terrain's shading.",)
    return match, checks, warnings


def _insist(checks: tuple[Check, ...], match: Conclusion) -> None:
    if failed := [check for check in checks if not check.passed]:
        needs_heights = not match.scene.relief and _shows_relief(match.candidates[0])
        advice = f"{RELIEF_ADVICE} {_ADVICE}" if needs_heights else _ADVICE
        raise _refusal(f"No convincing match was found. {failed[0].detail} {advice}", match.points, checks)


def _exact_enough(result: Registration, max_error_px: float | None) -> Registration:
    """The two grounds for a refusal that follow from the user's own choices: the model, and the largest error."""
    checks = result.checks
    if checks and not checks[-1].passed:
        advice = "Choose the automatic model, or give the largest error that you accept."
        raise _refusal(f"The model is too stiff for this image. {checks[-1].detail} {advice}", result.points, checks)
    if max_error_px is not None:
        detail = f"The estimated error is {result.error_px:.2f} px; {max_error_px:g} px is the most that you accept."
        checks = (*checks, Check("Error within your limit", result.error_px <= max_error_px, detail))
        if not checks[-1].passed:
            message = f"The match is not exact enough. {detail} Add layers, or raise the limit."
            raise _refusal(message, result.points, checks)
    return replace(result, checks=checks)


def _search_range(frame: Window, shift: float, rotation: float, scale: float) -> SearchRange:
    shorter, longer = sorted((frame.width, frame.height))
    if shorter < _LEAST_SIDE or longer > _MOST_SIDE:
        raise Refusal(
            f"The image is {frame.width} by {frame.height} px. "
            f"Its sides must be {_LEAST_SIDE} to {_MOST_SIDE:,} px long."
        )
    if not (0 <= shift <= _MOST_SHIFT and 0 <= rotation <= _MOST_ROTATION and 0 <= scale <= _MOST_SCALE):
        raise ArsimError(
            f"The search covers a shift of 0 to {_MOST_SHIFT:.0%} of the image, a rotation of 0 to {_MOST_ROTATION:g} "
            f"degrees, and 0 to {_MOST_SCALE:.0%} of scale."
        )
    return SearchRange(shift * shorter, np.radians(rotation), scale)


def _open_ended(progress: Progress) -> Progress:
    """How long the search takes is not known beforehand, so its progress nears the end ever more slowly."""
    steps = itertools.count()
    return lambda _: progress(1 - _USUAL_STEPS / (_USUAL_STEPS + next(steps)))


def _shows_relief(candidate: Candidate) -> bool:
    """Where the map was not found at all, residuals mean nothing."""
    rigid = candidate.comparison.rigid if candidate.comparison else candidate.finest
    return candidate.evidence.height >= HOPELESS and (rigid.shows_hills or looks_like_relief(candidate.finest.fit))


def _refusal(message: str, points: ControlPoints, checks: tuple[Check, ...]) -> Refusal:
    reason = np.where(points.used, "the match was refused", points.reason)
    return Refusal(message, replace(points, reason=reason), checks)


def _why_nothing_shows(scene: Scene, *, has_map: bool) -> str:
    if scene.mapped.is_empty:
        no_shading = "The image shows no shading that fits the elevation model"
        return f"{NO_OVERLAP} {no_shading}." if has_map else f"{no_shading}, and the map is empty. Add map layers."
    values, valid = scene.overview
    if not valid.any():
        return "The image holds no data: all its pixels are nodata or masked. Check its nodata value and the mask."
    if not np.ptp(values[:, valid], axis=1).any():
        return "The image has one value only, so it shows nothing to match. Check the file and its bands."
    if not scene.has_outlines:
        return "No border or line of the map overlaps the image. Check the CRS of both, or add a more detailed layer."
    return f"No convincing match was found: too little of the map shows in the image. {_ADVICE}"
