"""From control points, whoever made them, to a placement with its error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import (
    SAME_PLACE_DECIMALS,
    ArsimError,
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
    CE90_PER_RMS,
    Adjustment,
    Observations,
    WarpedPlacement,
    blunders,
    check_model,
    choose_model,
    estimated_error,
    first_fit,
)
from arsim_core.registration._result import NEAR, Registration

_OUTLIER = "outlier: disagrees with the other points"
_DUPLICATE = "doubles another point"
_INCOMPLETE = "has no usable position"

_FLATTENED = 1e-3  # a fit that stretches one direction by less than this share of the other has collapsed
_SQUEEZED = 0.1  # the same where no point is left to check the others. A degree of longitude is that short at 84° N.
_ABSURD, _NEVER_ABSURD_PX = 0.05, 5  # an error above this share of the image's diagonal places nothing

_MOST_FITTED = (
    4000  # points: a hundred for each knot of a spline, so that more would change it by a tenth of one's error
)
_CELLS_A_SIDE = 32  # of the image, from which those are taken in turn

# Sparse points vouch farther than `NEAR`: for this share of their usual spacing, as if there were at least so many.
_SPACING_SHARE, _LEAST_COUNTED = 0.6, 25
_STEPS_IN_RADIUS = 4  # points are rounded to so coarse a grid before their circles are joined, and those drawn so
_CLUSTERED = 0.5  # points that span a smaller share of the image earn a warning


@one_blas_thread()
def fit(points: ControlPoints, image: ImageLike, *, model: str = "auto") -> Registration:
    """Fits a model to the used points, and rejects outliers. Too few or ill-placed points get a simpler model.

    `model` is one of `MODELS`. "auto" takes the least freedom that cross-validation supports. Points that contradict
    each other, with no majority among them, raise `ArsimError`.
    """
    image = as_image(image)
    result, adjustment = _fitted(points, image, model)
    most, least = np.linalg.svd(adjustment.warp.matrix[:2, :2], compute_uv=False)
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
    return _fitted(points, image, model)[0].placement


def _fitted(points: ControlPoints, image: Image, model: str) -> tuple[Registration, Adjustment]:
    check_model(model)
    check_point_count(len(points))
    nominal = image.placement.to_pixels(points.xy)
    points, duplicates = _screened(points, nominal)
    used = points[points.used]
    if not len(used):
        raise ArsimError("There is no control point to use. Check the layer, and its field 'used'.")
    if not (np.linalg.eigvalsh(used.covariance) > 0).all():
        raise ArsimError("A control point's covariance is not positive. Clear its variance fields, or correct them.")
    observations = Observations(nominal[points.used], used.colrow, used.covariance, _sources(used))
    sample = _even_sample(used.colrow, image.frame)
    is_blunder = blunders(observations[sample], model, image.frame)
    fitted = observations[sample[~is_blunder]]
    adjustment, warnings = choose_model(first_fit(fitted, image.frame), model, image.frame, fitted.nominal)
    if duplicates:
        warnings.append(f"{duplicates} of the control points double another, and count once.")
    most, least = np.linalg.svd(adjustment.warp.matrix[:2, :2], compute_uv=False)
    if not least > _FLATTENED * most:
        raise ArsimError(
            "The control points contradict each other: they would flatten the image. Look for a typing error."
        )
    is_outlier = adjustment.rejects(observations)
    is_outlier[sample] = True
    is_outlier[sample[~is_blunder]] = adjustment.weight == 0
    places = fitted.nominal[adjustment.weight > 0]
    return registration_of(adjustment, points, image, is_outlier, places=places, warnings=warnings), adjustment


def registration_of(
    adjustment: Adjustment,
    points: ControlPoints,
    image: Image,
    is_outlier: np.ndarray,
    *,
    places: np.ndarray,
    warnings: list[str],
) -> Registration:
    """`is_outlier` is of the used points. The error is stated for `places`, which are nominal pixel positions."""
    placement = WarpedPlacement(image.placement, adjustment.warp)
    reason = points.reason.copy()
    reason[np.flatnonzero(points.used)[is_outlier]] = _OUTLIER
    residual = np.where(points.used[:, None], points.colrow - placement.to_pixels(points.xy), np.nan)
    points = replace(points, reason=reason, residual=residual)
    support = _supported_area(points.colrow[points.used], image.frame)
    if shapely.convex_hull(support).area < _CLUSTERED * image.frame.width * image.frame.height:
        clustered = "The control points cluster in one part of the image. Elsewhere the error may be larger."
        warnings = [*warnings, clustered]
    error = estimated_error(adjustment, places)
    return Registration(
        placement=placement,
        model=adjustment.model.name,
        points=points,
        error_px=error,
        ce90_px=CE90_PER_RMS * error,
        support=support,
        warnings=tuple(warnings),
    )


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


def _supported_area(colrow: np.ndarray, frame: Window) -> shapely.Geometry:
    spacing = np.sqrt(frame.width * frame.height / max(len(colrow), _LEAST_COUNTED))
    radius = max(NEAR * min(frame.width, frame.height), _SPACING_SHARE * spacing)
    step = radius / _STEPS_IN_RADIUS
    centres = shapely.points(np.unique(np.rint(colrow / step), axis=0) * step)
    circles = shapely.buffer(centres, radius, quad_segs=_STEPS_IN_RADIUS)
    return shapely.union_all(circles).intersection(shapely.box(*frame.bounds))
