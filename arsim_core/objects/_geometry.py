"""Geometries taken apart into flat arrays, so that numpy does the loops."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Union

import numpy as np
import shapely

from arsim_core.base import Move, lengths, starts

Geometries = Union[shapely.Geometry, Sequence[shapely.Geometry], np.ndarray]
"""One shapely geometry, or many."""


class Segments(NamedTuple):
    """Straight pieces, in the order of their lines."""

    start: np.ndarray  # (n, 2)
    end: np.ndarray  # (n, 2)
    source: np.ndarray  # the index of the geometry that each is part of


def geometry_array(geometries: Geometries) -> np.ndarray:
    """A new array, also for one geometry."""
    return np.atleast_1d(np.array(geometries, object))


def box_sizes(geometries: np.ndarray) -> np.ndarray:
    """The longer side of each geometry's bounding box."""
    boxes = shapely.bounds(geometries)
    return (boxes[:, 2:] - boxes[:, :2]).max(axis=1, initial=0)


def single_parts(geometries: Geometries) -> tuple[np.ndarray, np.ndarray]:
    """The polygons and lines in any geometries, and the position of the geometry that each came from."""
    parts = geometry_array(geometries)
    source = np.arange(len(parts))
    while (is_whole := _is_collection(parts)).any():  # collections may be nested
        count = np.where(is_whole, shapely.get_num_geometries(parts), 1)
        pieces = shapely.get_parts(parts[is_whole])
        parts, source = np.repeat(parts, count), np.repeat(source, count)
        parts[np.repeat(is_whole, count)] = pieces
    has_outline = (shapely.get_dimensions(parts) > 0) & ~shapely.is_empty(parts)
    return parts[has_outline], source[has_outline]


def _is_collection(geometries: np.ndarray) -> np.ndarray:
    """True for multipart geometries too."""
    return shapely.get_type_id(geometries) >= shapely.GeometryType.MULTIPOINT


def segments(lines: np.ndarray) -> Segments:
    """The straight pieces of lines or rings."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line[1:] == line[:-1])
    return Segments(points[first], points[first + 1], line[first])


def has_inside_on_the_right(rings: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """For what `shapely.get_rings` gives: the clockwise shells and the counterclockwise holes, with y pointing up."""
    is_shell = starts(polygon)
    return shapely.is_ccw(rings) != is_shell


def border_segments(polygons: np.ndarray) -> Segments:
    """The segments of the rings of polygons, directed so that the inside lies to the left where y points up."""
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    start, end, ring = segments(rings)
    is_backward = has_inside_on_the_right(rings, polygon)[ring]
    # A backward ring has each of its segments turned, and their order reversed.
    position = np.arange(len(ring))
    first_of_ring = np.searchsorted(ring, ring)
    last_of_ring = np.searchsorted(ring, ring, "right") - 1
    order = np.where(is_backward, first_of_ring + last_of_ring - position, position)
    new_start = np.where(is_backward[:, None], end, start)
    new_end = np.where(is_backward[:, None], start, end)
    return Segments(new_start[order], new_end[order], polygon[ring])


def stretch_of(line: shapely.LineString, start: float, end: float) -> shapely.LineString:
    """The part between two shares of its length. It stands for shapely's `substring`, which needs a newer GEOS."""
    points = shapely.get_coordinates(line)
    passed = np.r_[0, np.cumsum(lengths(np.diff(points, axis=0)))]
    first, last = start * passed[-1], end * passed[-1]
    distances = np.r_[first, passed[(passed > first) & (passed < last)], last]
    x, y = (np.interp(distances, passed, axis) for axis in points.T)
    return shapely.linestrings(np.column_stack([x, y]))


def transformed(geometries: Geometries, move: Move) -> np.ndarray:
    """Move each place once, since a matrix product rounds by a row's position and so would open a ring."""

    def once(points: np.ndarray) -> np.ndarray:
        places, index = np.unique(points.view(complex).ravel(), return_inverse=True)
        return moved_points(places.view(float).reshape(-1, 2), move)[index]

    return shapely.transform(geometries, once)


def moved_points(points: np.ndarray, move: Move) -> np.ndarray:
    """Move vertices. One that is moved nowhere becomes infinite: NaN equals nothing, and so would open a ring."""
    moved = move(points)
    return np.where(np.isnan(moved), np.inf, moved)


def scaled(geometries: Geometries, factor: float) -> np.ndarray:
    """About the origin, as from one pyramid level to another."""
    return shapely.transform(geometries, lambda points: points * factor)


def shifted(geometries: Geometries, offset: Sequence[float]) -> np.ndarray:
    return shapely.transform(geometries, lambda points: points + offset)
