"""Control points from one recognised object (CONTROLP in the 1980 report).

A region gives its centre. A line gives the points at one third and two thirds of its length. Both also give their
corners.
"""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import ControlPoints, lengths, total_variance
from arsim_core.matching import Alignment
from arsim_core.recognition._recognizer import Detection, Target

STRAIGHT = 0.3
"""The largest distance, in pixels, between an outline and a straight segment that approximates it."""

_LEG = 6  # minimum length of the straight segment on each side of a corner, in pixels

# Range of turning angles of a usable corner, in degrees. A flatter corner can slide along its sides, and a sharper one
# is lost in the image's blur.
_CORNER_TURNS = 50, 135
_CORNER_SD = 0.3  # maximum standard deviation of a corner's position, in pixels

# Maximum distance between the outline and the image's edge, in pixels: near a corner, and near a control point on a
# line.
_CORNER_RESIDUAL, _LINE_RESIDUAL = 0.8, 2
_MOSTLY = 0.6  # fraction of the outline near a control point that must be within that distance


def points_of(target: Target, detection: Detection, alignment: Alignment) -> ControlPoints:
    """Return the control points of one recognised object. For a region, the first point is its centre.

    The `xy` of each point is not a map coordinate, but a pixel position on the target's geometry.
    """
    main = _thirds(target.geometry, alignment) if target.is_line else _centre(target, alignment)
    places = np.vstack([main, _corners(target.geometry, alignment)])
    found = alignment(places)
    if detection.centre is not None and target.is_whole:
        found[0] = detection.centre
    return ControlPoints.of(places, found, covariance=alignment.covariance_at(places))


def _centre(target: Target, alignment: Alignment) -> np.ndarray:
    """Return the position of a region's main control point, which is normally its centroid.

    The centroid of a partly hidden region cannot be measured, so the middle of its visible edge is used instead.
    """
    seen = alignment.places[np.isfinite(alignment.residual)]
    if target.is_whole or not len(seen):
        return shapely.get_coordinates(target.geometry.centroid)
    return seen[[lengths(seen - seen.mean(axis=0)).argmin()]]


def _thirds(line: shapely.Geometry, alignment: Alignment) -> np.ndarray:
    thirds = shapely.get_coordinates(shapely.line_interpolate_point(line, [1 / 3, 2 / 3], normalized=True))
    return thirds[_is_on_edge(thirds, alignment, radius=line.length / 6, residual=_LINE_RESIDUAL)]


def _corners(geometry: shapely.Geometry, alignment: Alignment) -> np.ndarray:
    """Return the corners of an outline that make good control points (the report's "singular points").

    These are sharp turns between two straight segments, where both segments are visible in the image and the
    uncertainty of the fit is small.
    """
    outlines = shapely.get_rings(geometry) if geometry.area else [geometry]
    corners = np.vstack([np.empty((0, 2)), *map(_sharp_turns, outlines)])
    is_certain = total_variance(alignment.covariance_at(corners)) < _CORNER_SD**2
    return corners[is_certain & _is_on_edge(corners, alignment, radius=_LEG, residual=_CORNER_RESIDUAL)]


def _sharp_turns(line: shapely.Geometry) -> np.ndarray:
    points = shapely.get_coordinates(shapely.simplify(line, STRAIGHT))
    if line.is_closed:
        points = np.vstack([points, points[1:2]])
    legs = np.diff(points, axis=0) @ (1, 1j)
    before, after = legs[:-1], legs[1:]
    turn = np.abs(np.angle(after * before.conj(), deg=True))
    is_sharp = (turn > _CORNER_TURNS[0]) & (turn < _CORNER_TURNS[1])
    return points[1:-1][is_sharp & (np.minimum(abs(before), abs(after)) >= _LEG)]


def _is_on_edge(points: np.ndarray, alignment: Alignment, *, radius: float, residual: float) -> np.ndarray:
    """Return True for each point around which the outline matches an edge in the image.

    Most of the outline within `radius` pixels of the point must be within `residual` pixels of an edge.
    """
    near = lengths(alignment.places - points[:, None]) < radius
    on_edge = np.abs(alignment.residual) < residual
    return (near & on_edge).sum(axis=1) > _MOSTLY * near.sum(axis=1)
