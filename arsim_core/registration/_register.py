"""REGISTER: finds the map in the image, or refuses."""

from __future__ import annotations

import itertools
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from arsim_core.base import ArsimError, ControlPoints, Progress, Window, one_blas_thread, silent, workers_for
from arsim_core.image import ImageLike, as_image, for_analysis
from arsim_core.models import Projective, check_model, choose_model, looks_like_relief
from arsim_core.objects import EMPTY_MAP, NO_OVERLAP, MapLike, as_map
from arsim_core.registration._acceptance import acceptance_checks
from arsim_core.registration._fit import fitted_to
from arsim_core.registration._fitted import Fitted, without_outliers
from arsim_core.registration._heights import RELIEF_ADVICE, SHADING_LAYER
from arsim_core.registration._limits import HOPELESS
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check, Refusal, Registration
from arsim_core.registration._scene import Scene
from arsim_core.registration._shading import search_with_shading
from arsim_core.registration._solution import Solution
from arsim_core.registration._vote import SearchRange

_MOST_SHIFT, _MOST_ROTATION, _MOST_SCALE = 1.0, 180.0, 0.5  # any overlap, any turn, and down to half the size
_LEAST_SIDE, _MOST_SIDE = 32, 1_000_000  # px: room for the filters' windows; and beyond any real image
_USUAL_STEPS = 150  # after so many tasks the progress shows a half
_ELONGATED = 12  # a point whose variance along one axis is so many times that across it fixes one direction only

_NOT_FOUND = "not found: hidden, vanished or misplaced"
_ADVICE = (
    "Check that the map shows things that the image shows too, add layers, or widen the search if the image may lie "
    "farther off."
)


@one_blas_thread()
def register(
    image: ImageLike,
    objects: MapLike,
    *,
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

    If the image has an `elevation`, its camera is found too. Where it shows shaded hills, `objects` may be empty.
    """
    image, source = as_image(image), as_map(objects)
    check_model(model, has_elevation=image.elevation is not None)
    extent = _search_range(image.frame, max_shift, max_rotation, max_scale)
    if source.bounds is None and image.elevation is None:
        raise Refusal(EMPTY_MAP)
    image = for_analysis(image)  # the first to read pixels, so it comes after the limits
    with workers_for(executor, _open_ended(progress)) as workers:
        scene = Scene(image, source, _map_margin(image.frame, extent), workers)
        if scene.mapped.is_empty and not scene.relief:
            raise Refusal(NO_OVERLAP)
        candidates, checks, warnings = search_with_shading(scene, extent)
        if not candidates:
            raise Refusal(_why_nothing_shows(scene, has_map=source.bounds is not None))
        checks = (*acceptance_checks(candidates[0], candidates[1:]), *checks)
    if source.bounds is not None and scene.mapped.is_empty:
        warnings = (f"{NO_OVERLAP} The result rests on the terrain's shading.",)
    solution = candidates[0].finest
    points = _control_points(solution, scene)
    if failed := [check for check in checks if not check.passed]:
        advice = f"{RELIEF_ADVICE} {_ADVICE}" if not scene.relief and _shows_relief(candidates[0]) else _ADVICE
        raise _refusal(f"No convincing match was found. {failed[0].detail} {advice}", points, checks)

    result = _final_fit(solution, points, scene, model).registration(solution.places)
    if max_error_px is not None:
        detail = f"The estimated error is {result.error_px:.2f} px; {max_error_px:g} px is the most that you accept."
        checks = (*checks, Check("Error within your limit", result.error_px <= max_error_px, detail))
        if not checks[-1].passed:
            message = f"The match is not exact enough. {detail} Add layers, or raise the limit."
            raise _refusal(message, result.points, checks)
    progress(1)
    return replace(result, checks=checks, warnings=(*warnings, *result.warnings))


def _final_fit(solution: Solution, points: ControlPoints, scene: Scene, model: str) -> Fitted:
    """Automatic keeps a warp or a tilt that the search has proved."""
    is_warped = not solution.fit.warp.is_rigid
    is_proved = model == "auto" and (is_warped or solution.model is Projective)
    wanted = solution.fit.model.name if is_proved else model
    adjustment, warnings = choose_model(solution.fit, wanted, scene.frame, solution.places)
    layers, points = points.layer[points.used], without_outliers(points, adjustment.weight == 0)
    fitted = Fitted(scene.image, model, adjustment, layers, points, scene.relief, warnings)
    if not scene.relief:
        return fitted
    # Cameras that fit alike differ on the hills. This is the one that `fit` will find from the same points.
    again = fitted_to(points, scene.image, model)
    if is_proved and again.adjustment.warp.is_rigid:
        return replace(fitted, warnings=[*warnings, f"To rectify by these points alike, choose the {wanted} model."])
    return replace(again, points=points)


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


def _map_margin(frame: Window, extent: SearchRange) -> float:
    """The shift, and half of what rotation and scale can do at a corner: the rest adds few objects."""
    radius = np.hypot(frame.width, frame.height) / 2
    return extent.shift + min(extent.swing, 1) * radius / 2


def _open_ended(progress: Progress) -> Progress:
    """How long the search takes is not known beforehand, so its progress nears the end ever more slowly."""
    steps = itertools.count()
    return lambda _: progress(1 - _USUAL_STEPS / (_USUAL_STEPS + next(steps)))


def _shows_relief(candidate: Candidate) -> bool:
    """Where the map was not found at all, residuals mean nothing."""
    return candidate.peak.height >= HOPELESS and looks_like_relief(candidate.finest.fit)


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


def _control_points(solution: Solution, scene: Scene) -> ControlPoints:
    matches, observations = solution.matches, solution.matches.observations
    predicted = solution.fit.warp(observations.nominal)
    # Along a straight road a match says nothing. There the point follows the fit, to suit tools without ellipses.
    variances, axes = np.linalg.eigh(observations.covariance)
    free_axis = axes[:, :, 1] * (variances[:, 1:] > _ELONGATED * variances[:, :1])
    slide = ((observations.found - predicted) * free_axis).sum(axis=1, keepdims=True)
    return ControlPoints.of(
        scene.image.placement.to_map(observations.nominal),
        np.where(matches.is_found[:, None], observations.found - slide * free_axis, predicted),
        covariance=observations.covariance * solution.fit.scale**2,
        layer=np.array([*(map_class.layer for map_class in scene.classes), SHADING_LAYER], object)[matches.class_index],
        feature=matches.feature,
        score=matches.score,
        reason=np.where(matches.is_found, "", _NOT_FOUND).astype(object),
    )
