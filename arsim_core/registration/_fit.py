"""From control points, whoever made them, to a placement with its error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arsim_core.base import (
    SAME_PLACE_DECIMALS,
    ArsimError,
    Bounds,
    ControlPoints,
    Placement,
    Window,
    cell_numbers,
    check_point_count,
    one_blas_thread,
    renumbered,
    starts,
)
from arsim_core.image import Image, ImageLike, as_image
from arsim_core.models import (
    Adjustment,
    Observations,
    blunders,
    check_model,
    choose_model,
    first_fit,
    raw_or_projected,
)
from arsim_core.registration._fitted import Fitted, without_outliers
from arsim_core.registration._result import Registration
from arsim_core.terrain import Relief

_DUPLICATE = "doubles another point"
_INCOMPLETE = "has no usable position"

_FLATTENED = 1e-3  # a fit that stretches one direction by less than this share of the other has collapsed
_SQUEEZED = 0.1  # the same where no point is left to check the others. A degree of longitude is that short at 84° N.
_ABSURD, _NEVER_ABSURD_PX = 0.05, 5  # an error above this share of the image's diagonal places nothing

_MOST_FITTED = 4000  # points: a hundred for each knot of a spline; more would change it by a tenth of one's error
_CELLS_A_SIDE = 32  # of the image, from which those are taken in turn

_RELIEF_MARGIN = 0.25  # of the image's side: for what tilt and relief add to a plane fit's footprint


def fit(points: ControlPoints, image: ImageLike, *, model: str = "auto") -> Registration:
    """Fits a model to the used points, and rejects outliers. Too few or ill-placed points get a simpler model.

    `model` is one of `MODELS`. "auto" takes the least freedom that cross-validation supports, and tries the cameras
    if the image has an `elevation`. Points that contradict each other, with no majority among them, raise `ArsimError`.
    """
    return refit(points, as_image(image), model=model, more_variance=0)


@one_blas_thread()
def refit(points: ControlPoints, image: Image, *, model: str, more_variance: float) -> Registration:
    """`fit`, for a search's points: its error holds more than they show, and `more_variance` is that, in px²."""
    fitted = fitted_to(points, image, model)
    result, adjustment = fitted.registration(more_variance=lambda _: more_variance), fitted.adjustment
    most, least = _stretches(adjustment)
    if np.isnan(result.error_px) and adjustment.warp.is_affine and least < _SQUEEZED * most:
        raise ArsimError(
            f"The control points would stretch the image {most / least:.0f} times more one way than the other, and "
            "are too few to tell which is wrong. Look for a typing error, or add points."
        )
    if result.error_px > max(_ABSURD * np.hypot(image.frame.width, image.frame.height), _NEVER_ABSURD_PX):
        raise ArsimError(
            f"The control points contradict each other: the {result.model} model leaves an error of "
            f"{result.error_px:,.0f} px. Look for a typing error, add points, or choose a freer model."
        )
    return result


@one_blas_thread()
def rough_placement(points: ControlPoints, image: Image, *, model: str) -> Placement:
    """That of `fit`, however large its error: a start for a search, or for a freer model."""
    return fitted_to(points, image, model, with_heights=False).placement


def fitted_to(points: ControlPoints, image: Image, model: str, *, with_heights: bool = True) -> Fitted:
    frame, has_heights = image.frame, with_heights and image.elevation is not None
    check_model(model, has_elevation=has_heights)
    check_point_count(len(points))
    nominal = image.placement.to_pixels(points.xy)
    points, duplicates = _screened(points, nominal)
    used = points[points.used]
    if not len(used):
        raise ArsimError("There is no control point to use. Check the layer, and its field 'used'.")
    if not (np.linalg.eigvalsh(used.covariance) > 0).all():
        raise ArsimError("A control point's covariance is not positive. Clear its variance fields, or correct them.")
    observations = Observations(nominal[points.used], used.colrow, used.covariance, _sources(used))
    sample = _even_sample(used.colrow, frame)
    relief = Relief.under(image, _footprint(observations[sample], frame)) if has_heights else None
    if relief and relief.for_models:
        observations = observations.over(relief)
    sampled = raw_or_projected(observations[sample])
    is_blunder = blunders(sampled, model, frame)
    kept = sampled[~is_blunder]
    start = first_fit(kept, frame)
    adjustment, warnings = choose_model(start, model, frame, kept.nominal)
    if duplicates:
        warnings.append(f"{duplicates} of the control points double another, and count once.")
    most, least = _stretches(adjustment)
    if not least > _FLATTENED * most:
        raise ArsimError(
            "The control points contradict each other: they would flatten the image. Look for a typing error."
        )
    is_outlier = adjustment.rejects(observations)
    is_outlier[sample] = True
    is_outlier[sample[~is_blunder]] = adjustment.weight == 0
    layers = used.layer[sample[~is_blunder]]
    return Fitted(image, model, adjustment, start, layers, without_outliers(points, is_outlier), relief, warnings)


def _footprint(observations: Observations, frame: Window) -> Bounds:
    """The nominal positions that the image may cover, by a plane fit."""
    plane = first_fit(observations[~blunders(observations, "auto", frame)], frame)
    box = Window.around(plane.observations[plane.weight > 0].nominal_box(frame))
    return box.grown(int(_RELIEF_MARGIN * max(box.width, box.height)) + 1).bounds


def _stretches(adjustment: Adjustment) -> np.ndarray:
    """The most and the least, amid the points."""
    return np.linalg.svd(adjustment.warp.jacobian_at(adjustment.model.centre), compute_uv=False)


def _screened(points: ControlPoints, nominal: np.ndarray) -> tuple[ControlPoints, int]:
    """With incomplete points and duplicates rejected; and how many duplicates there were."""
    positions = np.column_stack([nominal, points.colrow])
    is_complete = np.isfinite(positions).all(axis=1) & np.isfinite(points.covariance).all(axis=(1, 2))
    reason = np.where(points.used & ~is_complete, _INCOMPLETE, points.reason)
    used = np.flatnonzero(reason == "")
    _, first = np.unique(positions[used].round(SAME_PLACE_DECIMALS), axis=0, return_index=True)
    reason[np.delete(used, first)] = _DUPLICATE
    return replace(points, reason=reason), len(used) - len(first)


def _even_sample(colrow: np.ndarray, frame: Window) -> np.ndarray:
    """The indices of all points, or of enough: from each part of the image in turn, so that a lone one stays."""
    if len(colrow) <= _MOST_FITTED:
        return np.arange(len(colrow))
    shuffled = np.random.default_rng(0).permutation(len(colrow))
    cell = cell_numbers((colrow[shuffled] / (frame.width, frame.height)).clip(0, 1), 1 / _CELLS_A_SIDE)
    by_cell = np.argsort(cell, kind="stable")
    turn = np.arange(len(cell)) - np.flatnonzero(starts(cell[by_cell]))[cell[by_cell]]
    return np.sort(shuffled[by_cell[np.lexsort((by_cell, turn))[:_MOST_FITTED]]])


def _sources(points: ControlPoints) -> np.ndarray:
    """Equal for the points of one feature. A point without a feature stands alone."""
    layer = renumbered(points.layer.astype(str))
    return np.where(points.feature < 0, -1 - np.arange(len(points)), points.feature * (layer.max() + 1) + layer)
