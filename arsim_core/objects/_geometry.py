"""Functions that split geometries into flat arrays of parts and segments, and that transform their coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Union

import numpy as np
import shapely

from arsim_core.base import Move, Segments, lengths, segments, starts

Geometries = Union[shapely.Geometry, Sequence[shapely.Geometry], np.ndarray]
"""One shapely geometry, or a sequence of them."""


def geometry_array(geometries: Geometries) -> np.ndarray:
    """Return one geometry, or a sequence of geometries, as a new one-dimensional array."""
    return np.atleast_1d(np.array(geometries, object))


def box_sizes(geometries: np.ndarray) -> np.ndarray:
    """Return the length of the longer side of each geometry's bounding box."""
    boxes = shapely.bounds(geometries)
    return (boxes[:, 2:] - boxes[:, :2]).max(axis=1, initial=0)


def single_parts(geometries: Geometries) -> tuple[np.ndarray, np.ndarray]:
    """Split geometries into single polygons and lines, and return them with the index of each one's source.

    Points and empty geometries are dropped.
    """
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
    """Return a mask of the geometry collections and multi-part geometries."""
    return shapely.get_type_id(geometries) >= shapely.GeometryType.MULTIPOINT


def has_inside_on_the_right(rings: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """Return a mask of the rings whose polygon is on their right, with y pointing up.

    These are the clockwise shells and the anticlockwise holes. The arguments are the results of `shapely.get_rings`.
    """
    is_shell = starts(polygon)
    return shapely.is_ccw(rings) != is_shell


def border_segments(polygons: np.ndarray) -> Segments:
    """Return the segments of the polygons' rings, directed so that the inside is on the left with y pointing up."""
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    start, end, ring = segments(rings)
    is_backward = has_inside_on_the_right(rings, polygon)[ring]
    # For a ring that runs the wrong way, reverse each segment and also the order of the segments.
    position = np.arange(len(ring))
    first_of_ring = np.searchsorted(ring, ring)
    last_of_ring = np.searchsorted(ring, ring, "right") - 1
    order = np.where(is_backward, first_of_ring + last_of_ring - position, position)
    new_start = np.where(is_backward[:, None], end, start)
    new_end = np.where(is_backward[:, None], start, end)
    return Segments(new_start[order], new_end[order], polygon[ring])


def stretch_of(line: shapely.LineString, start: float, end: float) -> shapely.LineString:
    """Return the part of a line between `start` and `end`, which are shares of its length.

    This replaces shapely's `substring`, which needs a newer GEOS than some QGIS installations have.
    """
    points = shapely.get_coordinates(line)
    passed = np.r_[0, np.cumsum(lengths(np.diff(points, axis=0)))]
    first, last = start * passed[-1], end * passed[-1]
    distances = np.r_[first, passed[(passed > first) & (passed < last)], last]
    x, y = (np.interp(distances, passed, axis) for axis in points.T)
    return shapely.linestrings(np.column_stack([x, y]))


def transformed(geometries: Geometries, move: Move) -> np.ndarray:
    """Return the geometries with the function `move` applied to their vertices.

    Each distinct position is transformed only once. The rounding of a matrix product depends on the row, so the first
    and last vertex of a ring could otherwise differ.
    """

    def once(points: np.ndarray) -> np.ndarray:
        places, index = np.unique(points.view(complex).ravel(), return_inverse=True)
        return moved_points(places.view(float).reshape(-1, 2), move)[index]

    return shapely.transform(geometries, once)


def moved_points(points: np.ndarray, move: Move) -> np.ndarray:
    """Apply the function `move` to vertices, and replace NaN in the result by infinity.

    NaN is not equal to itself, so a ring that starts with NaN would not be closed.
    """
    moved = move(points)
    return np.where(np.isnan(moved), np.inf, moved)


def scaled(geometries: Geometries, factor: float) -> np.ndarray:
    """Scale geometries about the origin, for example from one pyramid level to another."""
    return shapely.transform(geometries, lambda points: points * factor)


def shifted(geometries: Geometries, offset: Sequence[float]) -> np.ndarray:
    return shapely.transform(geometries, lambda points: points + offset)
