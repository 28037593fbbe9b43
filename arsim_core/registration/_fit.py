"""From control points, whoever made them, to a placement with its error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import SAME_PLACE_DECIMALS, ArsimError, ControlPoints, Window, one_blas_thread, renumbered
from arsim_core.image import Image, ImageLike, as_image
from arsim_core.models import (
    CE90_PER_RMS,
    Adjustment,
    Observations,
    WarpedPlacement,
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

# Sparse points vouch farther than `NEAR`: for this share of their usual spacing, as if there were at least so many.
_SPACING_SHARE, _LEAST_COUNTED = 0.6, 25
_STEPS_IN_RADIUS = 4  # points are rounded to so coarse a grid before their circles are joined, and those drawn so
_CLUSTERED = 0.5  # points that span a smaller share of the image earn a warning


@one_blas_thread()
def fit(points: ControlPoints, image: ImageLike, *, model: str = "auto") -> Registration:
    """Fits a model to the used points, and rejects outliers. Too few or ill-placed points get a simpler model.

    `model` is one of `MODELS`. "auto" takes the least freedom that cross-validation supports.
    """
    image = as_image(image)
    check_model(model)
    nominal = image.placement.to_pixels(points.xy)
    points, duplicates = _screened(points, nominal)
    used = points[points.used]
    if not len(used):
        raise ArsimError("There is no control point to use. Check the layer, and its field 'used'.")
    if not (np.linalg.eigvalsh(used.covariance) > 0).all():
        raise ArsimError("A control point's covariance is not positive. Clear its variance fields, or correct them.")
    observations = Observations(nominal[points.used], used.colrow, used.covariance, _sources(used))
    start = first_fit(observations, image.frame)
    adjustment, warnings = choose_model(start, model, image.frame, observations.nominal)
    if duplicates:
        warnings.append(f"{duplicates} of the control points double another, and count once.")
    most, least = np.linalg.svd(adjustment.warp.matrix[:2, :2], compute_uv=False)
    if not least > _FLATTENED * most:
        raise ArsimError("The control points contradict each other: they would flatten the image. Check them.")
    return registration_of(adjustment, points, image, places=observations.nominal, warnings=warnings)


def registration_of(
    adjustment: Adjustment, points: ControlPoints, image: Image, *, places: np.ndarray, warnings: list[str]
) -> Registration:
    """`adjustment` is of the used points. The error is stated for `places`, which are nominal pixel positions."""
    placement = WarpedPlacement(image.placement, adjustment.warp)
    reason = points.reason.copy()
    reason[np.flatnonzero(points.used)[adjustment.weight == 0]] = _OUTLIER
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
