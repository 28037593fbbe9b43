"""REGISTER: finds the map in the image, or refuses."""

from __future__ import annotations

import itertools
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from arsim_core.base import ArsimError, ControlPoints, Progress, executor_or_threads, one_blas_thread, silent
from arsim_core.image import for_analysis
from arsim_core.objects import as_map
from arsim_core.registration._descent import Stage
from arsim_core.registration._fit import check_model, concluded, fitted
from arsim_core.registration._result import Check, Refusal, Registration
from arsim_core.registration._scene import Scene
from arsim_core.registration._search import search
from arsim_core.registration._verdict import checks
from arsim_core.registration._vote import Range

MOST_SHIFT, MOST_ROTATION, MOST_SCALE = 1.0, 180.0, 0.5
SIDES = 32, 1_000_000

NOT_FOUND = "not found: hidden, vanished or misplaced"
_ADVICE = (
    "Check that the map shows things that the image shows too, add layers, or widen the search if the image may lie "
    "farther off."
)


@one_blas_thread()
def register(
    image: Any,
    objects: Any,
    *,
    max_shift: float = 0.25,
    max_rotation: float = 12.0,
    max_scale: float = 0.12,
    model: str = "auto",
    max_error_px: float | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Registration:
    """Finds where `image` truly lies, from a map that is right. Raises `Refusal` where that stays in doubt.

    `image` is an `Image` or an array. `objects` is a map source such as `MapObjects`, shapely geometries, or a dict
    of them by class, in the image's CRS. The header may be wrong by `max_shift` of the image's shorter side, by
    `max_rotation` degrees, and by `max_scale` of its scale. `model` is one of `MODELS`.
    """
    image, source = for_analysis(image), as_map(objects)
    check_model(model)
    _check_limits(image.shape[1:], max_shift, max_rotation, max_scale)
    wrong = Range(max_shift * min(image.shape[1:]), np.radians(max_rotation), max_scale)
    swing = min(np.hypot(wrong.rotation, wrong.scale), 1) * np.hypot(*image.shape[1:]) / 4
    beats = itertools.count()
    with executor_or_threads(executor) as workers:
        # How long the search takes is not known beforehand, so its progress nears the end ever more slowly.
        scene = Scene(image, source, wrong.shift + swing, workers, lambda: progress(1 - 150 / (150 + next(beats))))
        if source.bounds is None:
            raise Refusal("The map is empty: it has no lines or polygons. Check the layers and their filters.")
        if scene.mapped.is_empty:
            raise Refusal("The map and the image do not overlap. Check the CRS of both, and that they show one place.")
        with closing(scene):
            descents = search(scene, wrong)
        if not descents:
            raise Refusal(_why_nothing_shows(scene))
        verdict = checks(descents[0], descents[1:])
    stage = descents[0].last
    points = _points(stage)
    _refuse_unless(verdict, points, f"No convincing match was found. {{}} {_ADVICE}")
    fit, warnings = fitted(stage.fit, model, image.frame, stage.places, bent=not stage.fit.warp.is_affine)
    result = concluded(points, fit, image, stage.places, warnings)
    if max_error_px is not None:
        detail = f"The estimated error is {result.error_px:.2f} px; {max_error_px:g} px is the most that you accept."
        verdict = (*verdict, Check("Error within your limit", result.error_px <= max_error_px, detail))
        _refuse_unless(verdict, result.points, "The match is not exact enough. {} Add layers, or raise the limit.")
    progress(1)
    return replace(result, checks=verdict)


def _check_limits(sides: tuple[int, ...], shift: float, rotation: float, scale: float) -> None:
    if not SIDES[0] <= min(sides) <= max(sides) <= SIDES[1]:
        raise Refusal(
            f"The image is {sides[1]} by {sides[0]} px. Its sides must be {SIDES[0]} to {SIDES[1]:,} px long."
        )
    if not (0 <= shift <= MOST_SHIFT and 0 <= rotation <= MOST_ROTATION and 0 <= scale <= MOST_SCALE):
        raise ArsimError(
            f"The search covers a shift of 0 to {MOST_SHIFT:.0%} of the image, a rotation of 0 to {MOST_ROTATION:g} "
            f"degrees, and 0 to {MOST_SCALE:.0%} of scale."
        )


def _refuse_unless(verdict: tuple[Check, ...], points: ControlPoints, message: str) -> None:
    failed = [check for check in verdict if not check.passed]
    if failed:
        rejected = replace(points, reason=np.where(points.used, "the match was refused", points.reason))
        raise Refusal(message.format(failed[0].detail), rejected, verdict)


def _why_nothing_shows(scene: Scene) -> str:
    sheet = scene.coarsest_sheet
    if not sheet.valid.any():
        return "The image holds no data: all its pixels are nodata or masked. Check its nodata value and the mask."
    if not np.ptp(sheet.values[:, sheet.valid], axis=1).any():
        return "The image has one value only, so it shows nothing to match. Check the file and its bands."
    if not scene.has_outlines:
        return "No border or line of the map overlaps the image. Check the CRS of both, or add a more detailed layer."
    return f"No convincing match was found: too little of the map shows in the image. {_ADVICE}"


def _points(stage: Stage) -> ControlPoints:
    matches, scene = stage.matches, stage.level.scene
    pairs = matches.pairs
    return ControlPoints.of(
        scene.image.placement.to_map(pairs.nominal),
        np.where(matches.seen[:, None], _without_slides(stage), stage.fit.warp(pairs.nominal)),
        covariance=pairs.covariance * stage.fit.scatter**2,
        layer=np.array([name for name, _ in scene.kinds], object)[matches.kind],
        feature=matches.feature,
        score=matches.score,
        reason=np.where(matches.seen, "", NOT_FOUND).astype(object),
    )


def _without_slides(stage: Stage) -> np.ndarray:
    """Along a straight road a match says nothing. There the point follows the fit, to suit tools without ellipses."""
    pairs = stage.matches.pairs
    variances, axes = np.linalg.eigh(pairs.covariance)
    along = axes[:, :, 1] * (variances[:, 1:] > 12 * variances[:, :1])
    return pairs.found - along * ((pairs.found - stage.fit.warp(pairs.nominal)) * along).sum(axis=1, keepdims=True)
