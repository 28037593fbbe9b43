"""Geometries as real maps hold them, made fit for use."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import shapely


def from_wkb(shapes: Sequence[bytes]) -> np.ndarray:
    """Unclosed rings are closed where shapely can; what it cannot read at all becomes None."""
    lenient = "ignore" if shapely.__version__.startswith("2.0") else "fix"
    return shapely.from_wkb(np.array(shapes, object), on_invalid=lenient)


def moved_where_possible(geometries: np.ndarray, move: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Single lines and polygons with their vertices moved, less the vertices that `move` turns into NaN."""
    points, owner = shapely.get_coordinates(geometries, return_index=True)
    moved = move(points)
    lost = ~np.isfinite(moved).all(axis=1)
    result = shapely.set_coordinates(np.array(geometries, object), np.where(lost[:, None], 0, moved))
    for index in np.unique(owner[lost]):
        first = np.searchsorted(owner, index)
        if shapely.get_dimensions(geometries[index]) == 1:
            line = moved[first : first + shapely.get_num_coordinates(geometries[index])]
            runs = np.split(line, np.flatnonzero(np.isnan(line[:, 0])))
            result[index] = shapely.MultiLineString([kept for run in runs if len(kept := _finite(run)) > 1])
            continue
        ends = np.cumsum(shapely.get_num_coordinates(shapely.get_rings(geometries[index])))
        shell, *holes = map(_finite, np.split(moved[first : first + ends[-1]], ends[:-1]))
        result[index] = shapely.Polygon(shell, [hole for hole in holes if len(hole) > 3]) if len(shell) > 3 else None
    return result


def _finite(points: np.ndarray) -> np.ndarray:
    return points[np.isfinite(points).all(axis=1)]
