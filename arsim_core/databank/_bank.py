"""The map data bank and its queries (the 1980 report, chapters 3 and 4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from arsim_core.base import ArsimError, Bounds
from arsim_core.objects import MapObjects

OUTSIDE = -1
"""Stands for a region where the map has none."""


@dataclass(frozen=True, eq=False)
class Edges:
    """Lines from node to node, a column to each property. Left and right are as seen with y pointing up."""

    geometry: np.ndarray
    start: np.ndarray
    end: np.ndarray
    left: np.ndarray  # a region, or OUTSIDE; a skeleton that crosses a region has it on both sides
    right: np.ndarray

    def __len__(self) -> int:
        return len(self.geometry)


@dataclass(frozen=True, eq=False)
class DataBank:
    """A planar graph. Nodes, borders, regions and skeletons are known by their positions in these tables.

    It serves as the map wherever one is asked for.
    """

    nodes: np.ndarray  # (n, 2)
    borders: Edges  # each stored once
    regions: MapObjects  # polygons with their islands, which do not overlap
    skeletons: Edges
    lines: MapObjects  # the skeletons' classes and source features
    changes: Mapping[str, int]  # what the building had to mend

    @property
    def bounds(self) -> Bounds | None:
        return self._objects.bounds

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        return self._objects.within(window, min_size=min_size)

    def boundary(self, regions: Any) -> shapely.Geometry:
        """The border lines around one region or the union of several, without those between them (RAND)."""
        chosen = self._chosen(regions)
        outer = self.borders.geometry[chosen[self.borders.left] != chosen[self.borders.right]]
        return shapely.line_merge(shapely.MultiLineString(list(outer)))

    def area(self, regions: Any = (), skeletons: Any = (), *, width: float = 0) -> shapely.Geometry:
        """The union of regions and of skeletons drawn `width` wide. Combine such areas by shapely's set operations."""
        widened = shapely.buffer(self.skeletons.geometry[_positions(skeletons, len(self.skeletons))], width / 2)
        return shapely.union_all(np.concatenate([self.regions.geometry[self._chosen(regions)[:-1]], widened]))

    def enclosed(self, x: float, y: float, *, borders: Any = None, skeletons: Any = None) -> shapely.Polygon:
        """The area around a place that is bounded by these borders and skeletons, by default all (RAND)."""
        parts = ((self.borders, borders), (self.skeletons, skeletons))
        lines = np.concatenate([e.geometry if at is None else e.geometry[_positions(at, len(e))] for e, at in parts])
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(lines))))
        around = faces[shapely.intersects_xy(faces, x, y)]
        if not len(around):
            raise ArsimError(f"The chosen lines do not close around the place ({x:g}, {y:g}).")
        return around[0]

    def neighbours(self, regions: Any) -> np.ndarray:
        """The other regions that share a border with any of these."""
        chosen, left, right = self._chosen(regions), self.borders.left, self.borders.right
        return np.setdiff1d(np.r_[right[chosen[left]], left[chosen[right]]], np.r_[np.flatnonzero(chosen), OUTSIDE])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DataBank):
            return NotImplemented
        tables = [(getattr(self, name), getattr(other, name)) for name in ("borders", "regions", "skeletons", "lines")]
        columns = [(getattr(a, field.name), getattr(b, field.name)) for a, b in tables for field in fields(a)]
        return (
            all(np.array_equal(a, b) for a, b in [(self.nodes, other.nodes), *columns])
            and self.changes == other.changes
        )

    def __repr__(self) -> str:
        counts = (f"{len(getattr(self, name))} {name}" for name in ("nodes", "borders", "regions", "skeletons"))
        return f"<Data bank of {', '.join(counts)}>"

    @cached_property
    def _objects(self) -> MapObjects:
        return MapObjects.joined([self.regions, self.lines])

    def _chosen(self, regions: Any) -> np.ndarray:
        """By region, with a last entry for `OUTSIDE`."""
        chosen = np.zeros(len(self.regions) + 1, bool)
        chosen[_positions(regions, len(self.regions))] = True
        return chosen


def measures(geometries: Any) -> dict[str, np.ndarray]:
    """MASS: area, perimeter (a line's length), centre of gravity, window, compactness and number of islands."""
    shapes = np.atleast_1d(np.array(geometries, object))
    area, perimeter = shapely.area(shapes), shapely.length(shapes)
    parts, whole = shapely.get_parts(shapes, return_index=True)
    return {
        "area": area,
        "perimeter": perimeter,
        **dict(zip(("centre_x", "centre_y"), shapely.bounds(shapely.centroid(shapes)).T)),
        **dict(zip(("min_x", "min_y", "max_x", "max_y"), shapely.bounds(shapes).T)),
        "compactness": 4 * np.pi * area / np.maximum(perimeter, 1e-150) ** 2,
        "islands": np.bincount(whole, shapely.get_num_interior_rings(parts), len(shapes)).astype(np.int64),
    }


def _positions(chosen: Any, count: int) -> np.ndarray:
    positions = np.atleast_1d(np.asarray(chosen))
    positions = np.flatnonzero(positions) if positions.dtype == bool else positions.astype(np.int64)
    if not ((positions >= 0) & (positions < count)).all():
        raise ArsimError(f"The data bank numbers these from 0 to {count - 1}, so it has no {positions.tolist()}.")
    return positions
