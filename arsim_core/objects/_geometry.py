"""Geometries and ragged lists as flat arrays, so that numpy does the loops."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Union

import numpy as np
import shapely

from arsim_core.base import starts

Geometries = Union[shapely.Geometry, Sequence[shapely.Geometry], np.ndarray]
"""One shapely geometry, or many."""


def single_parts(geometries: Any) -> tuple[np.ndarray, np.ndarray]:
    """The polygons and lines in any geometries, and the position of the geometry that each came from."""
    parts = np.atleast_1d(np.array(geometries, object))
    source = np.arange(len(parts))
    while (whole := shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        count = np.where(whole, shapely.get_num_geometries(parts), 1)
        pieces = shapely.get_parts(parts[whole])
        parts, source = np.repeat(parts, count), np.repeat(source, count)
        parts[np.repeat(whole, count)] = pieces
    kept = (shapely.get_dimensions(parts) > 0) & ~shapely.is_empty(parts)
    return parts[kept], source[kept]


def segments(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start and the end (n, 2) of each straight piece of lines or rings, and the line that it is part of."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    start = np.flatnonzero(line[1:] == line[:-1])
    return points[start], points[start + 1], line[start]


def border_segments(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`segments` of the rings of polygons, directed so that the inside lies to the left where y points up."""
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    start, end, ring = segments(rings)
    backward = (shapely.is_ccw(rings) != starts(polygon))[ring]
    order = np.arange(len(ring))
    order[backward] = (np.searchsorted(ring, ring) + np.searchsorted(ring, ring, "right") - 1 - order)[backward]
    backward = backward[:, None]
    return np.where(backward, end, start)[order], np.where(backward, start, end)[order], polygon[ring]


def stretch_of(line: shapely.LineString, start: float, end: float) -> shapely.LineString:
    """The part between two shares of its length."""
    points = shapely.get_coordinates(line)
    passed = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    start, end = start * passed[-1], end * passed[-1]
    at = np.r_[start, passed[(passed > start) & (passed < end)], end]
    return shapely.linestrings(np.column_stack([np.interp(at, passed, axis) for axis in points.T]))


def scaled(geometries: Geometries, factor: float) -> np.ndarray:
    """About the origin, as from one pyramid level to another."""
    return shapely.transform(geometries, lambda points: points * factor)


def shifted(geometries: Geometries, offset: Sequence[float]) -> np.ndarray:
    return shapely.transform(geometries, lambda points: points + offset)
