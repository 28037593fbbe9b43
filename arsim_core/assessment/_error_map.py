"""The error to expect in each part of an image, and the part that control points support."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from arsim_core.base import EPSILON, ControlPoints, Placement, Window, lattice
from arsim_core.refinement import NEAR
from arsim_core.terrain import levelled

Variance = Callable[[np.ndarray], np.ndarray]
"""A mean square error at positions on the map, in square pixels."""

# The error is tabulated at this many nodes a side, which gives several for each knot of a spline.
_NODES = 33
_LEAST_PLACES = 5  # if fewer nodes are near the points, the error is stated at the points themselves
_NEIGHBOURS = 4  # the extra error at a position is interpolated from this many points
# Sparse points support the image farther than `NEAR`: up to this share of their spacing, counted as at least so many.
_SPACING_SHARE, _LEAST_COUNTED = 0.6, 25
# How far a fit may miss at one image side from its points, as a share of that side. Film, a lens, a scanner, low hills
# or an old survey bend an image by up to 2 % of its side over half of that side.
_DISTORTION = 0.08
# The circles around the points are drawn on a grid with this many steps in their radius.
_STEPS_IN_RADIUS = 4


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """The RMS error in pixels, tabulated on a lattice from corner to corner of the image."""

    values: np.ndarray  # (row, col)
    frame: Window
    picture: shapely.Geometry  # the part of the frame that shows the ground

    @classmethod
    def of(
        cls,
        variance_at: Variance,
        placement: Placement,
        frame: Window,
        picture: shapely.Geometry,
        points: ControlPoints,
    ) -> ErrorMap:
        """Tabulate a variance over the image, and add the errors that the used points are too far away to show."""
        nodes = lattice(frame.bounds, _NODES)
        xy = levelled(placement).to_map(nodes)
        has_position = np.isfinite(placement.to_pixels(xy)).all(axis=1)
        variance = _distant_variance(points, KDTree(points.colrow[points.used]).query(nodes)[0], frame)
        variance[~has_position] = np.nan
        variance[has_position] += variance_at(xy[has_position])
        errors = np.sqrt(variance).reshape(_NODES, _NODES)
        # A node may have no position on the map, as beside the disk of the Earth. It gets the nearest node's error.
        nearest = ndimage.distance_transform_edt(~np.isfinite(errors), return_distances=False, return_indices=True)
        return cls(errors[tuple(nearest)], frame, picture)

    @property
    def rms(self) -> float:
        """The RMS error over the whole picture."""
        nodes = lattice(self.frame.bounds, _NODES)
        inside = self.values.ravel()[shapely.intersects(self.picture, shapely.points(nodes))]
        errors = inside if len(inside) else self.at(shapely.get_coordinates(self.picture))
        return float(np.sqrt((errors**2).mean()))

    def with_added(self, error_at: Callable[[np.ndarray], np.ndarray]) -> ErrorMap:
        """Return the map with an independent error added, which is a function of the position in the image."""
        added = np.nan_to_num(error_at(lattice(self.frame.bounds, _NODES)))
        return replace(self, values=np.hypot(self.values, added.reshape(self.values.shape)))

    def at(self, colrow: np.ndarray) -> np.ndarray:
        nodes = colrow[:, ::-1] * (_NODES - 1) / (self.frame.height, self.frame.width)
        errors = ndimage.map_coordinates(self.values, np.nan_to_num(nodes).T, order=1, mode="nearest")
        return np.where(np.isfinite(nodes).all(axis=1), errors, np.nan)


def judged_places(
    points: ControlPoints, placement: Placement, frame: Window, picture: shapely.Geometry | None = None
) -> np.ndarray:
    """Return the positions on the map for which the error of a result is stated.

    For the points of a search, they are an even lattice near all points, also near those that were not found, and
    between the used points. That includes the land inside a coast, which has no points of its own.
    With a `picture`, they are only inside it. For other points, they are the used points.
    """
    searched = _searched(points)
    if len(searched):
        nodes = lattice(frame.bounds, _NODES)
        distance, _ = KDTree(searched.colrow).query(nodes)
        is_between = shapely.intersects(_hull(points), shapely.points(nodes))
        nodes = nodes[is_between | (distance < NEAR * min(frame.width, frame.height))]
        nodes = nodes if picture is None else nodes[shapely.intersects(picture, shapely.points(nodes))]
        xy = levelled(placement).to_map(nodes)
        if len(xy := xy[np.isfinite(placement.to_pixels(xy)).all(axis=1)]) >= _LEAST_PLACES:
            return xy
    return points.xy[points.used]


def variance_outside(points: ControlPoints, colrow: np.ndarray, frame: Window) -> np.ndarray:
    """Return the mean square error that the used points cannot show at positions outside their convex hull."""
    return _distant_variance(points, shapely.distance(_hull(points), shapely.points(np.nan_to_num(colrow))), frame)


def extra_variance(points: ControlPoints, colrow: np.ndarray) -> np.ndarray:
    """Interpolate the square of the points' `extra_error` at positions in the image, by inverse distance weighting."""
    searched = _searched(points)
    if not len(searched):
        return np.zeros(len(colrow))
    ranks = list(range(1, min(len(searched), _NEIGHBOURS) + 1))
    distance, nearest = KDTree(searched.colrow).query(np.nan_to_num(colrow), ranks)
    return np.average(searched.extra_error[nearest] ** 2, axis=1, weights=1 / (distance**2 + EPSILON))


def supported_area(colrow: np.ndarray, frame: Window) -> shapely.Geometry:
    """Return the part of the image that is near these control points."""
    radius = _reach(len(colrow), frame)
    step = radius / _STEPS_IN_RADIUS
    centres = shapely.points(np.unique(np.rint(colrow / step), axis=0) * step)
    circles = shapely.buffer(centres, radius, quad_segs=_STEPS_IN_RADIUS)
    return shapely.union_all(circles).intersection(shapely.box(*frame.bounds))


def _distant_variance(points: ControlPoints, distance: np.ndarray, frame: Window) -> np.ndarray:
    """Return the mean square error that the used points cannot show at these distances from them.

    A fit continues the trend of its points, so it misses a distortion by the square of the distance. The largest extra
    error of any point, such as that of a seam, may continue there too.
    """
    reach, side = _reach(np.count_nonzero(points.used), frame), np.sqrt(frame.width * frame.height)
    distortion = _DISTORTION * np.maximum(distance**2 - reach**2, 0) / side
    return distortion**2 + np.clip(distance / reach - 1, 0, 1) * _searched(points).extra_error.max(initial=0) ** 2


def _hull(points: ControlPoints) -> shapely.Geometry:
    return shapely.convex_hull(shapely.multipoints(points.colrow[points.used]))


def _searched(points: ControlPoints) -> ControlPoints:
    return points[np.isfinite(points.extra_error) & np.isfinite(points.colrow).all(axis=1)]


def _reach(count: int, frame: Window) -> float:
    """Return the distance up to which each of so many control points supports the image, in pixels."""
    spacing = np.sqrt(frame.width * frame.height / max(count, _LEAST_COUNTED))
    return max(NEAR * min(frame.width, frame.height), _SPACING_SHARE * spacing)
