"""A fit as its user gets it: with its placement, its error, the area that it supports, and its warnings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Union

import numpy as np
import shapely

from arsim_core.base import ControlPoints, Placement, Window
from arsim_core.image import Image
from arsim_core.models import CE90_PER_RMS, Adjustment, ErrorEstimate, corrected, looks_like_relief
from arsim_core.registration._error_map import ErrorMap
from arsim_core.registration._heights import IDLE_HEIGHTS, RELIEF_ADVICE, height_warnings, shading_bias, unused_heights
from arsim_core.registration._result import NEAR, Registration
from arsim_core.terrain import Relief, levelled

Variance = Callable[[np.ndarray], Union[np.ndarray, float]]
"""What adds to the mean square error at places on the map, in square pixels."""

_OUTLIER = "outlier: disagrees with the other points"

# Sparse points vouch farther than `NEAR`: for this share of their usual spacing, as if there were at least so many.
_SPACING_SHARE, _LEAST_COUNTED = 0.6, 25
_STEPS_IN_RADIUS = 4  # points are rounded to so coarse a grid before their circles are joined, and those drawn so
_CLUSTERED = 0.5  # points that span a smaller share of the image earn a warning


@dataclass(frozen=True, eq=False)
class Fitted:
    image: Image
    wanted: str  # the model that was asked for
    adjustment: Adjustment
    start: Adjustment  # from which that was chosen
    layers: np.ndarray  # of its observations
    points: ControlPoints  # with the outliers rejected
    relief: Relief | None
    warnings: list[str]  # so far

    @property
    def placement(self) -> Placement:
        return corrected(self.image.placement, self.adjustment.warp)

    def registration(self, places: np.ndarray | None = None, more_variance: Variance = lambda xy: 0) -> Registration:
        """The error is stated for `places` on the map; by default for the points'."""
        placement, frame = self.placement, self.image.frame
        points = with_residuals(self.points, placement)
        if self.relief:
            points = replace(points, height=self.relief.terrain.known_at(points.xy))
        support = _supported_area(points.colrow[points.used], frame)
        warnings = [*self.warnings, *self._height_warnings()]
        if shapely.convex_hull(support).area < _CLUSTERED * frame.width * frame.height:
            warnings.append("The control points cluster in one part of the image. Elsewhere the error may be larger.")
        error, errors = self._errors(points.xy[points.used] if places is None else places, more_variance)
        return Registration(
            placement=placement,
            model=self.adjustment.model.name,
            points=points,
            error_px=error,
            ce90_px=CE90_PER_RMS * error,
            support=support,
            warnings=tuple(warnings),
            _errors=errors,
        )

    def _errors(self, places: np.ndarray, more_variance: Variance) -> tuple[float, ErrorMap]:
        fit, nominal = self.adjustment, self.image.placement.to_pixels
        places = places[np.isfinite(nominal(places)).all(axis=1)]
        estimate = ErrorEstimate(fit, self.start, self.image.frame, nominal(places))
        bias = shading_bias(fit, self.layers, self.relief.terrain) if self.relief else estimate.unseen_relief

        def variance_at(xy: np.ndarray) -> np.ndarray:
            return estimate.variance_at(nominal(xy)) + more_variance(xy) + bias**2

        def error_at(colrow: np.ndarray) -> np.ndarray:
            xy = levelled(self.placement).to_map(colrow)
            errors, is_placed = np.full(len(xy), np.nan), np.isfinite(nominal(xy)).all(axis=1)
            errors[is_placed] = np.sqrt(variance_at(xy[is_placed]))
            return errors

        return float(np.sqrt(variance_at(places).mean())), ErrorMap.of(error_at, self.image.frame)

    def _height_warnings(self) -> list[str]:
        fit, frame = self.adjustment, self.image.frame
        if not self.relief:
            if np.isfinite(self.points.height).any():
                return [IDLE_HEIGHTS]
            return [RELIEF_ADVICE] if looks_like_relief(fit, surely=True) else []
        is_used = fit.model.uses_heights or self.relief.is_in_placement
        unused = [] if is_used else [unused_heights(fit.model.name, self.wanted)]
        return [*unused, *height_warnings(fit, self.relief.terrain, self.placement, frame)]


def without_outliers(points: ControlPoints, is_outlier: np.ndarray) -> ControlPoints:
    """`is_outlier` is of the used points."""
    reason = points.reason.copy()
    reason[np.flatnonzero(points.used)[is_outlier]] = _OUTLIER
    return replace(points, reason=reason)


def with_residuals(points: ControlPoints, placement: Placement) -> ControlPoints:
    """Those that never came into the fit have none."""
    residual = points.colrow - placement.to_pixels(points.xy)
    return replace(points, residual=np.where((points.used | (points.reason == _OUTLIER))[:, None], residual, np.nan))


def _supported_area(colrow: np.ndarray, frame: Window) -> shapely.Geometry:
    spacing = np.sqrt(frame.width * frame.height / max(len(colrow), _LEAST_COUNTED))
    radius = max(NEAR * min(frame.width, frame.height), _SPACING_SHARE * spacing)
    step = radius / _STEPS_IN_RADIUS
    centres = shapely.points(np.unique(np.rint(colrow / step), axis=0) * step)
    circles = shapely.buffer(centres, radius, quad_segs=_STEPS_IN_RADIUS)
    return shapely.union_all(circles).intersection(shapely.box(*frame.bounds))
