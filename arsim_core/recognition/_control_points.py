"""CONTROLP: the control points of one object. A region gives its centre, a line its thirds, and both their corners."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import ControlPoints, lengths, total_variance
from arsim_core.matching import Alignment
from arsim_core.recognition._recognizer import Detection, Target

STRAIGHT = 0.3
"""How many pixels an outline may depart from a straight leg."""

_LEG = 6  # px: the straight stretch that a corner needs on each side
_CORNER_TURNS = 50, 135  # degrees: a flatter corner can slide along its legs, and a sharper one is blurred away
_CORNER_SD = 0.3  # px, at most
_CORNER_RESIDUAL, _LINE_RESIDUAL = 0.8, 2  # px within which the image's edge must lie near a corner, or a line's third
_MOSTLY = 0.6  # the share of the outline near a point, for which that must hold


def points_of(target: Target, detection: Detection, alignment: Alignment) -> ControlPoints:
    """Their map positions are places on the target's geometry. A region's centre comes first."""
    main = _thirds(target.geometry, alignment) if target.is_line else _centre(target, alignment)
    places = np.vstack([main, _corners(target.geometry, alignment)])
    found = alignment(places)
    if detection.centre is not None and target.is_whole:
        found[0] = detection.centre
    return ControlPoints.of(places, found, covariance=alignment.covariance_at(places))


def _centre(target: Target, alignment: Alignment) -> np.ndarray:
    """The centre of gravity of what cannot be seen is no control point. The middle of the visible edge stands in."""
    seen = alignment.places[np.isfinite(alignment.residual)]
    if target.is_whole or not len(seen):
        return shapely.get_coordinates(target.geometry.centroid)
    return seen[[lengths(seen - seen.mean(axis=0)).argmin()]]


def _thirds(line: shapely.Geometry, alignment: Alignment) -> np.ndarray:
    thirds = shapely.get_coordinates(shapely.line_interpolate_point(line, [1 / 3, 2 / 3], normalized=True))
    return thirds[_shows(thirds, alignment, radius=line.length / 6, residual=_LINE_RESIDUAL)]


def _corners(geometry: shapely.Geometry, alignment: Alignment) -> np.ndarray:
    """The singular points: sharp turns between straight legs, where the image shows both and the fit is certain."""
    outlines = shapely.get_rings(geometry) if geometry.area else [geometry]
    corners = np.vstack([np.empty((0, 2)), *map(_sharp_turns, outlines)])
    is_certain = total_variance(alignment.covariance_at(corners)) < _CORNER_SD**2
    return corners[is_certain & _shows(corners, alignment, radius=_LEG, residual=_CORNER_RESIDUAL)]


def _sharp_turns(line: shapely.Geometry) -> np.ndarray:
    points = shapely.get_coordinates(shapely.simplify(line, STRAIGHT))
    if line.is_closed:
        points = np.vstack([points, points[1:2]])
    legs = np.diff(points, axis=0) @ (1, 1j)
    before, after = legs[:-1], legs[1:]
    turn = np.abs(np.angle(after * before.conj(), deg=True))
    is_sharp = (turn > _CORNER_TURNS[0]) & (turn < _CORNER_TURNS[1])
    return points[1:-1][is_sharp & (np.minimum(abs(before), abs(after)) >= _LEG)]


def _shows(points: np.ndarray, alignment: Alignment, *, radius: float, residual: float) -> np.ndarray:
    """Whether most of the outline within `radius` of each point lies within `residual` of its edge."""
    near = lengths(alignment.places - points[:, None]) < radius
    on_edge = np.abs(alignment.residual) < residual
    return (near & on_edge).sum(axis=1) > _MOSTLY * near.sum(axis=1)
