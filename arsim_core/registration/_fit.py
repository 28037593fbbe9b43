"""From control points, whoever made them, to a placement with its error."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from arsim_core.base import ArsimError, ControlPoints, Window, one_blas_thread
from arsim_core.image import Image, as_image
from arsim_core.models import (
    LEAST_POINTS,
    MODELS,
    Adjustment,
    Model,
    Pairs,
    WarpedPlacement,
    best_of,
    consensus,
    select,
    splines,
)
from arsim_core.registration._result import NEAR, Registration

OUTVOTED = "outvoted: disagrees with the other points"
DOUBLED = "doubles another point"

_CE90 = 1.5175  # times the radial RMS, for a circular normal error
_THIN = 0.01  # points whose width is a smaller share of their length lie on a line
_SIMPLER = dict(zip(MODELS[2:], ("shift", "similarity", "affine", "affine", "polynomial2", "affine")))


@one_blas_thread()
def fit(points: ControlPoints, image: Any, *, model: str = "auto") -> Registration:
    """Fits a model to the used points, outvoting blunders. Too few or ill-placed points get a simpler one.

    `model` is one of `MODELS`. "auto" takes the least freedom that held-out neighbourhoods support.
    """
    image = as_image(image)
    check_model(model)
    nominal = image.placement.to_pixels(points.xy)
    complete = np.isfinite(np.column_stack([nominal, points.colrow, points.covariance.reshape(-1, 4)])).all(axis=1)
    reason = np.where(points.used & ~complete, "has no usable position", points.reason)
    used = np.flatnonzero(reason == "")
    first = np.unique(np.column_stack([nominal, points.colrow])[used].round(6), axis=0, return_index=True)[1]
    reason[np.delete(used, first)] = DOUBLED
    points = replace(points, reason=reason)
    if not points.used.any():
        raise ArsimError("There is no control point to use. Check the layer, and its field 'used'.")
    if not (np.linalg.eigvalsh(points.covariance[points.used]) > 0).all():
        raise ArsimError("A control point's covariance is not positive. Clear its variance fields, or correct them.")
    used_points = points[points.used]
    pairs = Pairs(nominal[points.used], used_points.colrow, used_points.covariance, _witnesses(used_points))
    stiff = Model(_supported("affine", pairs)[0], pairs.nominal, pairs.found)
    start = Adjustment.of(pairs, stiff, consensus(pairs, stiff))
    if len(pairs) >= 15 and stiff.name == "affine":
        start = best_of([start, *splines(start, image.frame)[:1]])
    adjustment, warnings = fitted(start, model, image.frame, pairs.nominal)
    if len(first) < len(used):
        warnings.append(f"{len(used) - len(first)} of the control points double another, and count once.")
    stretches = np.linalg.svd(adjustment.warp.matrix[:2, :2], compute_uv=False)
    if not stretches[1] > 1e-3 * stretches[0]:
        raise ArsimError("The control points contradict each other: they would flatten the image. Check them.")
    return concluded(points, adjustment, image, pairs.nominal, warnings)


def check_model(name: str) -> None:
    if name not in MODELS:
        raise ArsimError(f"The model is one of {', '.join(MODELS)}, not {name!r}.")


def fitted(
    start: Adjustment, wanted: str, frame: Window, places: np.ndarray, *, bent: bool = False
) -> tuple[Adjustment, list[str]]:
    """The wanted model, or the nearest simpler one that the points support, with a warning that says why."""
    name, cause = _supported("affine" if wanted == "auto" else wanted, start.pairs)
    box = _nominal_box(start, frame)
    if wanted == "auto" and name == "affine" and not bent:
        return select(start, frame, box, places), []
    is_spline = name == "spline" or (bent and wanted == "auto")
    candidates = splines(start, frame) if is_spline else [start.refitted(name)]
    sound = [candidate for candidate in candidates if candidate.warp.is_affine or not candidate.warp.folds(box)]
    if not sound:
        sound, cause = [start.refitted("affine")], f"The {candidates[0].model.name} model would fold the image"
    chosen = best_of(sound)
    return chosen, [f"{cause}, so the {chosen.model.name} model was used."] if cause else []


def concluded(
    points: ControlPoints, fit: Adjustment, image: Image, places: np.ndarray, warnings: list[str]
) -> Registration:
    """`fit` is of the used points. The error is stated for `places`, which are nominal pixel positions."""
    placement = WarpedPlacement(image.placement, fit.warp)
    reason, seen = points.reason.copy(), points.used
    reason[np.flatnonzero(seen)[fit.weight == 0]] = OUTVOTED
    residual = np.where(seen[:, None], points.colrow - placement.to_pixels(points.xy), np.nan)
    points = replace(points, reason=reason, residual=residual)
    error = np.nan
    if points.used.sum() > LEAST_POINTS[fit.model.name]:
        error = np.sqrt(max(fit.held_out_variance(), np.trace(fit.doubt(places), axis1=1, axis2=2).mean()))
    frame = shapely.box(*image.frame.bounds)
    radius = max(NEAR * min(image.shape[1:]), 0.6 * np.sqrt(frame.area / max(points.used.sum(), 25)))
    near = np.unique(np.rint(points.colrow[points.used] * 4 / radius), axis=0) * radius / 4
    support = shapely.union_all(shapely.buffer(shapely.points(near), radius, quad_segs=4)).intersection(frame)
    if shapely.convex_hull(support).area < 0.5 * frame.area:
        warnings = [
            *warnings,
            "The control points cluster in one part of the image. Elsewhere the error may be larger.",
        ]
    return Registration(
        placement, fit.model.name, points, float(error), float(_CE90 * error), support, (), tuple(warnings)
    )


def _supported(name: str, pairs: Pairs) -> tuple[str, str]:
    """The freest model up to `name` that the points can fix, and the cause if it is a simpler one."""
    count = min(len(np.unique(positions.round(6), axis=0)) for positions in (pairs.nominal, pairs.found))
    cause = f"{count} distinct control points are too few for the {name} model" if count < LEAST_POINTS[name] else ""
    while count < LEAST_POINTS[name]:
        name = _SIMPLER[name]
    if LEAST_POINTS[name] > 2:
        length, width = np.linalg.svd(pairs.found - pairs.found.mean(axis=0), compute_uv=False)
        if width < _THIN * length:
            return "similarity", "The control points lie on one line"
    return name, cause


def _witnesses(points: ControlPoints) -> np.ndarray:
    layer = np.unique(points.layer.astype(str), return_inverse=True)[1]
    return np.where(points.feature < 0, -1 - np.arange(len(points)), points.feature * (layer.max() + 1) + layer)


def _nominal_box(fit: Adjustment, frame: Window) -> tuple[float, float, float, float]:
    """The nominal pixel positions that the image really covers."""
    known = np.column_stack([fit.pairs.found, np.ones(len(fit.pairs))])
    back = np.linalg.lstsq(known, fit.pairs.nominal - fit.pairs.found, rcond=None)[0]
    corners = np.array([(0, 0), (frame.width, 0), (0, frame.height), (frame.width, frame.height)], float)
    placed = corners + corners @ back[:2] + back[2]
    return (*placed.min(axis=0).tolist(), *placed.max(axis=0).tolist())
