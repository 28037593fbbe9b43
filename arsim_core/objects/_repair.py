"""Tolerant reading and transformation of the imperfect geometries that real maps contain."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import shapely

_LEAST_LINE_POINTS = 2
_LEAST_RING_POINTS = 4  # the three corners of a triangle, and the first one again


def from_wkb(shapes: Sequence[bytes]) -> np.ndarray:
    """Parse WKB geometries. Unclosed rings are closed if shapely can do so, and unreadable ones become None."""
    lenient = "ignore" if shapely.__version__.startswith("2.0") else "fix"
    return shapely.from_wkb(np.array(shapes, object), on_invalid=lenient)


def moved_where_possible(geometries: np.ndarray, move: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply the function `move` to single lines and polygons, and drop the vertices for which it returns NaN."""
    points, owner = shapely.get_coordinates(geometries, return_index=True)
    moved = move(points)
    is_lost = ~np.isfinite(moved).all(axis=1)
    result = shapely.set_coordinates(np.array(geometries, object), np.where(is_lost[:, None], 0, moved))
    for index in np.unique(owner[is_lost]):
        geometry = geometries[index]
        first = np.searchsorted(owner, index)
        vertices = moved[first : first + shapely.get_num_coordinates(geometry)]
        is_line = shapely.get_dimensions(geometry) == 1
        result[index] = _line_with_gaps(vertices) if is_line else _polygon_with_shortcuts(geometry, vertices)
    return result


def _line_with_gaps(vertices: np.ndarray) -> shapely.MultiLineString:
    """Build a multi-line from vertices, with a break at each vertex that is NaN."""
    runs = [_finite(run) for run in np.split(vertices, np.flatnonzero(np.isnan(vertices[:, 0])))]
    return shapely.MultiLineString([run for run in runs if len(run) >= _LEAST_LINE_POINTS])


def _polygon_with_shortcuts(polygon: shapely.Polygon, vertices: np.ndarray) -> shapely.Polygon | None:
    """Rebuild a polygon from its transformed vertices, skipping those that are not finite.

    Return None if too few vertices of the outer ring remain.
    """
    ring_ends = np.cumsum(shapely.get_num_coordinates(shapely.get_rings(polygon)))
    shell, *holes = (_finite(ring) for ring in np.split(vertices, ring_ends[:-1]))
    if len(shell) < _LEAST_RING_POINTS:
        return None
    return shapely.Polygon(shell, [hole for hole in holes if len(hole) >= _LEAST_RING_POINTS])


def _finite(points: np.ndarray) -> np.ndarray:
    return points[np.isfinite(points).all(axis=1)]
