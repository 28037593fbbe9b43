"""The one place where a model is chosen for control points, and where a fit becomes a `Registration`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely

from arsim_core.assessment import (
    ErrorMap,
    Variance,
    extra_variance,
    height_warnings,
    judged_places,
    supported_area,
    variance_outside,
)
from arsim_core.base import (
    SAME_PLACE_DECIMALS,
    ArsimError,
    Bounds,
    ControlPoints,
    Placement,
    Window,
    cell_numbers,
    check_point_count,
    lengths,
    renumbered,
    starts,
)
from arsim_core.image import Image
from arsim_core.models import (
    Adjustment,
    ErrorEstimate,
    Observations,
    blunders,
    check_model,
    choose_model,
    corrected,
    first_fit,
    first_fit_to_inliers,
    is_possible,
    raw_or_projected,
)
from arsim_core.references import SHADING_LAYER, ImageKind, shading_bias
from arsim_core.registration._result import Registration
from arsim_core.terrain import Relief, levelled

MISMATCH = "outlier: disagrees with the match of the whole map"
"""The reason of a point that the search has rejected. No later fit uses it."""

_OUTLIER = "outlier: disagrees with the other points"
_DUPLICATE = "duplicate of another point"
_INCOMPLETE = "has no usable position"

# A fit has collapsed if it stretches one direction by less than this share of the other.
_FLATTENED = 1e-3
# If no point is left to check the others, this share is the limit. A degree of longitude is that short at 84° N.
_SQUEEZED = 0.1
# Points that span less than this share of the image cause a warning.
_CLUSTERED = 0.5
# At most this many points are fitted: a hundred for each knot of a spline. They are taken in turn from a grid of cells.
_MOST_FITTED, _CELLS_A_SIDE = 4000, 32
# Heights are read this share of the image's side beyond its footprint, because tilt and relief enlarge that.
_RELIEF_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class Start:
    """Control points with a first fit, from which a model is chosen."""

    image: Image
    points: ControlPoints
    observations: Observations  # of the points that are used
    is_blunder: np.ndarray  # which of the observations are gross errors
    is_fitted: np.ndarray  # which are in the first fit: all the others, unless there are very many
    fit: Adjustment
    relief: Relief | None
    warnings: tuple[str, ...]

    @classmethod
    def from_points(cls, points: ControlPoints, image: Image, model: str, *, with_heights: bool = True) -> Start:
        """Reject incomplete points, duplicates and blunders, and make a first fit to the rest."""
        frame, has_heights = image.frame, with_heights and image.elevation is not None
        check_model(model, has_elevation=has_heights)
        check_point_count(len(points))
        nominal = image.placement.to_pixels(points.xy)
        points, warnings = _screened(points, nominal)
        used = points[points.used]
        # The user's own points may show any distortion, so only those of a search are expected to keep pixels square.
        photograph = frame if _kind(used).has_square_pixels and (used.feature >= 0).all() else None
        observations = Observations(
            nominal[points.used], used.colrow, used.covariance, _sources(used), None, photograph
        )
        in_sample = _even_sample(used.colrow, frame)
        relief = Relief.under(image, _footprint(observations[in_sample], frame)) if has_heights else None
        if relief and relief.for_models:
            observations = observations.over(relief)
        sampled, is_blunder = raw_or_projected(observations[in_sample]), in_sample.copy()
        is_blunder[in_sample] = blunders(sampled, model, frame)
        # Points carry a model once a search has screened them. If it is not "auto", they may need more than a plane.
        may_be_warped = not np.isin(used.model, ("", "auto")).all()
        fit = (first_fit_to_inliers if may_be_warped else first_fit)(sampled[~is_blunder[in_sample]], frame)
        return cls(image, points, observations, is_blunder, in_sample & ~is_blunder, fit, relief, warnings)

    def fitted(self, model: str) -> tuple[Adjustment, list[str]]:
        """Return the fit of a model, or of the nearest simpler one that the points support, with its warnings."""
        placement, frame = self.image.placement, self.image.frame
        places = placement.to_pixels(judged_places(self.points, corrected(placement, self.fit.warp), frame))
        fit, warnings = choose_model(self.fit, model, frame, places)
        if not _narrowing(fit) > _FLATTENED:
            raise ArsimError(
                "The control points contradict each other: they would flatten the image. Look for a typing error."
            )
        return fit, warnings

    def judged(self, fit: Adjustment, placement: Placement) -> ControlPoints:
        """Return the points with their residuals and heights, and with the outliers of a fit rejected."""
        is_outlier = fit.rejects(self.observations) | self.is_blunder
        is_outlier[self.is_fitted] = fit.weight == 0
        reason = self.points.reason.copy()
        reason[np.flatnonzero(self.points.used)[is_outlier]] = _OUTLIER
        points = with_residuals(replace(self.points, reason=reason), placement)
        return replace(points, height=self.relief.terrain.known_at(points.xy)) if self.relief else points

    def variance(self, fit: Adjustment, placement: Placement, places: np.ndarray) -> Variance:
        """Return the mean square error of a fit, as a function of the position on the map."""
        nominal = self.image.placement.to_pixels
        estimate = ErrorEstimate(fit, self.fit, self.image.frame, nominal(places))
        shared = self._shading_share(fit) * shading_bias(self.relief) if self.relief else estimate.unseen_relief
        return lambda xy: (
            estimate.variance_at(nominal(xy)) + extra_variance(self.points, placement.to_pixels(xy)) + shared**2
        )

    def _shading_share(self, fit: Adjustment) -> float:
        """Return the share of a fit's information that comes from the terrain shading."""
        layers = self.points.layer[self.points.used][self.is_fitted]
        information = fit.weight * (fit.observations.whitener**2).sum(axis=(1, 2))
        return float(np.average(layers == SHADING_LAYER, weights=information))


def registration(points: ControlPoints, image: Image, model: str, *, may_confirm: bool) -> Registration:
    """Fit a model to control points, and estimate its error. "auto" takes the model that the points carry, if any."""
    # The outliers of an earlier fit to the points of a search are judged anew, so that the fit repeats exactly.
    points = replace(points, reason=np.where((points.reason == _OUTLIER) & (points.model != ""), "", points.reason))
    wanted, frame = _carried_model(points, image) if model == "auto" else model, image.frame
    start = Start.from_points(points, image, wanted)
    fit, warnings = start.fitted(wanted)
    placement = corrected(image.placement, fit.warp)
    points = start.judged(fit, placement)
    places = judged_places(points, placement, frame, image.picture)
    variance_at = start.variance(fit, placement, places)
    measuring = start.judged(start.fit, placement)  # a point that only a stiff model rejects still shows its error
    # Exact points reveal the beginning of a warp, so the fit's own error covers it. The errors of a map hide it.
    outside = variance_outside(measuring, placement.to_pixels(places), frame)
    error = float(np.sqrt((variance_at(places) + fit.observations.share_of_map_error(fit.scale) * outside).mean()))
    if np.isnan(error) and fit.warp.is_affine and _narrowing(fit) < _SQUEEZED:
        raise ArsimError(
            f"The control points would stretch the image {1 / _narrowing(fit):.0f} times more one way than the "
            "other, and they are too few to tell which one is wrong. Look for a typing error, or add points."
        )
    warnings += height_warnings(fit, model, start.points, start.relief, placement)
    picture = image.picture or shapely.box(*frame.bounds)
    support = supported_area(points.colrow[points.used], frame).intersection(picture)
    if shapely.convex_hull(support).area < _CLUSTERED * picture.area:
        warnings.append("The control points cluster in one part of the image. The error may be larger elsewhere.")
    error_map = ErrorMap.of(variance_at, placement, frame, picture, measuring)
    result = Registration(placement, fit.model.name, points, error, support, error_map, (*start.warnings, *warnings))
    is_matched = (points.kind == ImageKind.ORTHOIMAGE.value).any()
    return confirmed(result, image, places) if may_confirm and is_matched and model == "auto" else result


def confirmed(result: Registration, image: Image, places: np.ndarray) -> Registration:
    """Keep the image's own georeferencing if the correction at `places` is smaller than the result's error.

    The error of the georeferencing is then that of the result and the correction together.
    """

    def correction(xy: np.ndarray) -> np.ndarray:
        return lengths(result.placement.to_pixels(xy) - image.placement.to_pixels(xy))

    size = np.sqrt((correction(places) ** 2).mean())
    if not size < result.error_px:
        return result
    return replace(
        result,
        placement=image.placement,
        model="shift",
        points=with_residuals(result.points, image.placement),
        error_px=float(np.hypot(result.error_px, size)),
        error_map=result.error_map.with_added(lambda colrow: correction(levelled(result.placement).to_map(colrow))),
        is_confirmed=True,
    )


def _carried_model(points: ControlPoints, image: Image) -> str:
    """Return the model that all used points carry, if the image allows it. Otherwise return "auto"."""
    name, *others = set(points.model[points.used]) or {""}
    return name if not others and is_possible(name, has_elevation=image.elevation is not None) else "auto"


def _kind(points: ControlPoints) -> ImageKind:
    """Return the kind of image that the points were found in. An unknown kind counts as an orthoimage."""
    return next((kind for kind in ImageKind if (points.kind == kind.value).any()), ImageKind.ORTHOIMAGE)


def with_residuals(points: ControlPoints, placement: Placement) -> ControlPoints:
    """Return the points with their residuals. A point that never took part in the fit gets NaN."""
    residual = points.colrow - placement.to_pixels(points.xy)
    return replace(
        points, residual=np.where(np.isin(points.reason, ("", _OUTLIER, MISMATCH))[:, None], residual, np.nan)
    )


def _narrowing(fit: Adjustment) -> float:
    """Return the ratio of the least to the largest stretch that a fit gives the image."""
    most, least = np.linalg.svd(fit.warp.jacobian_at(fit.model.centre), compute_uv=False)
    return float(least / most) if most else 0


def _screened(points: ControlPoints, nominal: np.ndarray) -> tuple[ControlPoints, tuple[str, ...]]:
    """Reject incomplete points and duplicates. Return the points, and a warning if there were duplicates."""
    positions = np.column_stack([nominal, points.colrow])
    is_complete = np.isfinite(positions).all(axis=1) & np.isfinite(points.covariance).all(axis=(1, 2))
    reason = np.where(points.used & ~is_complete, _INCOMPLETE, points.reason)
    used = np.flatnonzero(reason == "")
    if not len(used):
        raise ArsimError("There is no control point to use. Check the layer, and its field 'used'.")
    if not (np.linalg.eigvalsh(points.covariance[used]) > 0).all():
        raise ArsimError("A control point's covariance is not positive. Clear its variance fields, or correct them.")
    _, first = np.unique(positions[used].round(SAME_PLACE_DECIMALS), axis=0, return_index=True)
    reason[np.delete(used, first)] = _DUPLICATE
    warning = f"{len(used) - len(first)} of the control points are duplicates of other points, and were ignored."
    return replace(points, reason=reason), (warning,) if len(first) < len(used) else ()


def _even_sample(colrow: np.ndarray, frame: Window) -> np.ndarray:
    """Return a mask of the points to fit. Of too many, it takes some from each cell in turn, so a lone point stays."""
    shuffled = np.random.default_rng(0).permutation(len(colrow))
    cell = cell_numbers((colrow[shuffled] / (frame.width, frame.height)).clip(0, 1), 1 / _CELLS_A_SIDE)
    by_cell = np.argsort(cell, kind="stable")
    turn = np.arange(len(cell)) - np.flatnonzero(starts(cell[by_cell]))[cell[by_cell]]
    return np.isin(np.arange(len(colrow)), shuffled[by_cell[np.lexsort((by_cell, turn))[:_MOST_FITTED]]])


def _footprint(observations: Observations, frame: Window) -> Bounds:
    """Return the nominal positions that the image may cover, by a fit that ignores heights."""
    plane = first_fit(observations[~blunders(observations, "auto", frame)], frame)
    box = Window.around(plane.observations[plane.weight > 0].nominal_box(frame))
    return box.grown(int(_RELIEF_MARGIN * max(box.width, box.height)) + 1).bounds


def _sources(points: ControlPoints) -> np.ndarray:
    """Return a number that is equal for the points of one feature. A point without a feature gets its own."""
    layer = renumbered(points.layer.astype(str))
    return np.where(points.feature < 0, -1 - np.arange(len(points)), points.feature * (layer.max() + 1) + layer)
