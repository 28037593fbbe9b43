"""The one place where a model is chosen for control points, and where a fit becomes a `Registration`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely

from arsim_core.assessment import Variance, estimated_error, height_warnings, supported_area
from arsim_core.base import (
    SAME_PLACE_DECIMALS,
    ArsimError,
    Bounds,
    ControlPoints,
    Placement,
    Window,
    cell_numbers,
    check_point_count,
    renumbered,
    starts,
)
from arsim_core.image import Image
from arsim_core.models import (
    Adjustment,
    Observations,
    blunders,
    check_model,
    choose_model,
    corrected,
    first_fit,
    raw_or_projected,
)
from arsim_core.registration._result import Registration
from arsim_core.terrain import Relief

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
    places: np.ndarray  # the nominal positions at which the models are compared
    relief: Relief | None = None
    warnings: tuple[str, ...] = ()
    marks_outliers: bool = True  # if False, the result's points are these, so that they give the same fit again

    @classmethod
    def from_points(cls, points: ControlPoints, image: Image, model: str, *, with_heights: bool = True) -> Start:
        """Reject incomplete points, duplicates and blunders, and make a first fit to the rest."""
        frame, has_heights = image.frame, with_heights and image.elevation is not None
        check_model(model, has_elevation=has_heights)
        check_point_count(len(points))
        nominal = image.placement.to_pixels(points.xy)
        points, warnings = _screened(points, nominal)
        used = points[points.used]
        observations = Observations(nominal[points.used], used.colrow, used.covariance, _sources(used))
        in_sample = _even_sample(used.colrow, frame)
        relief = Relief.under(image, _footprint(observations[in_sample], frame)) if has_heights else None
        if relief and relief.for_models:
            observations = observations.over(relief)
        sampled, is_blunder = raw_or_projected(observations[in_sample]), in_sample.copy()
        is_blunder[in_sample] = blunders(sampled, model, frame)
        fit = first_fit(sampled[~is_blunder[in_sample]], frame)
        return cls(
            image,
            points,
            observations,
            is_blunder,
            in_sample & ~is_blunder,
            fit,
            fit.observations.nominal,
            relief,
            warnings,
        )

    def fitted(self, model: str) -> tuple[Adjustment, list[str]]:
        """Return the fit of a model, or of the nearest simpler one that the points support, with its warnings."""
        fit, warnings = choose_model(self.fit, model, self.image.frame, self.places)
        if not _narrowing(fit) > _FLATTENED:
            raise ArsimError(
                "The control points contradict each other: they would flatten the image. Look for a typing error."
            )
        return fit, warnings

    def registration(
        self,
        model: str,
        biases: Mapping[str, float],
        extra_variance: Variance,
        *,
        automatic: str = "auto",
        places: np.ndarray | None = None,
    ) -> Registration:
        """Fit a model and estimate its error at `places` on the map, which by default are those of the points.

        `biases` has the shared error of the points of some layers, in pixels. `automatic` is the model to take if
        `model` is "auto": a search may already have proved a warp or a tilt.
        """
        (fit, warnings), frame = self.fitted(automatic if model == "auto" else model), self.image.frame
        placement, is_outlier = (
            corrected(self.image.placement, fit.warp),
            fit.rejects(self.observations) | self.is_blunder,
        )
        is_outlier[self.is_fitted] = fit.weight == 0
        points = with_residuals(without_outliers(self.points, is_outlier & self.marks_outliers), placement)
        if self.relief:
            points = replace(points, height=self.relief.terrain.known_at(points.xy))
        warnings += height_warnings(fit, model, self.points, self.relief, placement)
        support = supported_area(points.colrow[points.used], frame)
        if shapely.convex_hull(support).area < _CLUSTERED * frame.width * frame.height:
            warnings.append("The control points cluster in one part of the image. The error may be larger elsewhere.")
        # A layer's bias counts by that layer's share of the fit's information.
        layers = self.points.layer[self.points.used][self.is_fitted]
        information = fit.weight * (fit.observations.whitener**2).sum(axis=(1, 2))
        bias = float(np.average([biases.get(layer, 0) for layer in layers], weights=information))
        error, error_map = estimated_error(
            self.image,
            fit,
            self.fit,
            points.xy[points.used] if places is None else places,
            lambda xy: extra_variance(xy) + bias**2,
            has_heights=self.relief is not None,
        )
        if np.isnan(error) and fit.warp.is_affine and _narrowing(fit) < _SQUEEZED:
            raise ArsimError(
                f"The control points would stretch the image {1 / _narrowing(fit):.0f} times more one way than the "
                "other, and they are too few to tell which one is wrong. Look for a typing error, or add points."
            )
        return Registration(placement, fit.model.name, points, error, support, error_map, (*self.warnings, *warnings))


def without_outliers(points: ControlPoints, is_outlier: np.ndarray) -> ControlPoints:
    """Return the points with some marked as outliers. `is_outlier` has one value for each point that is in use."""
    reason = points.reason.copy()
    reason[np.flatnonzero(points.used)[is_outlier]] = _OUTLIER
    return replace(points, reason=reason)


def with_residuals(points: ControlPoints, placement: Placement) -> ControlPoints:
    """Return the points with their residuals. A point that never took part in the fit gets NaN."""
    residual = points.colrow - placement.to_pixels(points.xy)
    return replace(points, residual=np.where((points.used | (points.reason == _OUTLIER))[:, None], residual, np.nan))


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
