"""The map data bank and its queries (the 1980 report, chapters 3 and 4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.base import ArsimError, Bounds
from arsim_core.databank._faces import faces_of
from arsim_core.objects import MapObjects

OUTSIDE = -1
"""Stands for a region where the map has none. As an index it takes the last entry, which tables keep for it."""


@dataclass(frozen=True, eq=False)
class Edges:
    """Lines from node to node, a column to each property. Left and right are as seen with y pointing up."""

    geometry: np.ndarray
    start: np.ndarray  # a node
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

    def boundary(self, regions: ArrayLike) -> shapely.Geometry:
        """The border lines around one region or the union of several, without those between them (RAND)."""
        is_chosen = self._is_chosen(regions)
        is_outer = is_chosen[self.borders.left] != is_chosen[self.borders.right]
        return shapely.line_merge(shapely.MultiLineString(list(self.borders.geometry[is_outer])))

    def area(self, regions: ArrayLike = (), skeletons: ArrayLike = (), *, width: float = 0) -> shapely.Geometry:
        """The union of regions and of skeletons drawn `width` wide. Combine such areas by shapely's set operations."""
        widened = shapely.buffer(_lines_of(self.skeletons, skeletons), width / 2)
        polygons = self.regions.geometry[self._is_chosen(regions)[:OUTSIDE]]
        return shapely.union_all(np.concatenate([polygons, widened]))

    def enclosed(
        self, x: float, y: float, *, borders: ArrayLike | None = None, skeletons: ArrayLike | None = None
    ) -> shapely.Polygon:
        """The area around a place that is bounded by these borders and skeletons, by default all (RAND)."""
        border_lines = self.borders.geometry if borders is None else _lines_of(self.borders, borders)
        skeleton_lines = self.skeletons.geometry if skeletons is None else _lines_of(self.skeletons, skeletons)
        _, faces = faces_of(np.concatenate([border_lines, skeleton_lines]))
        # Not `intersects_xy`, which crashes where shapely's wheel calls QGIS's older GEOS.
        around = faces[shapely.intersects(faces, shapely.Point(x, y))]
        if not len(around):
            raise ArsimError(f"The chosen lines do not close around the place ({x:g}, {y:g}).")
        return around[0]

    def neighbours(self, regions: ArrayLike) -> np.ndarray:
        """The other regions that share a border with any of these."""
        is_chosen = self._is_chosen(regions)
        left, right = self.borders.left, self.borders.right
        opposite = np.r_[right[is_chosen[left]], left[is_chosen[right]]]
        return np.setdiff1d(opposite, np.r_[np.flatnonzero(is_chosen), OUTSIDE])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DataBank):
            return NotImplemented
        return (
            np.array_equal(self.nodes, other.nodes)
            and _equal_tables(self.borders, other.borders)
            and _equal_tables(self.regions, other.regions)
            and _equal_tables(self.skeletons, other.skeletons)
            and _equal_tables(self.lines, other.lines)
            and self.changes == other.changes
        )

    def __repr__(self) -> str:
        counts = (f"{len(getattr(self, name))} {name}" for name in ("nodes", "borders", "regions", "skeletons"))
        return f"<Data bank of {', '.join(counts)}>"

    @cached_property
    def _objects(self) -> MapObjects:
        return MapObjects.joined([self.regions, self.lines])

    def _is_chosen(self, regions: ArrayLike) -> np.ndarray:
        """By region, with a last entry for `OUTSIDE`."""
        is_chosen = np.zeros(len(self.regions) + 1, bool)
        is_chosen[_positions(regions, len(self.regions))] = True
        return is_chosen


def _lines_of(edges: Edges, chosen: ArrayLike) -> np.ndarray:
    return edges.geometry[_positions(chosen, len(edges))]


def _equal_tables(one: Edges | MapObjects, other: Edges | MapObjects) -> bool:
    names = [field.name for field in fields(one) if field.name != "geometry"]
    has_equal_columns = all(np.array_equal(getattr(one, name), getattr(other, name)) for name in names)
    return has_equal_columns and _equal_geometries(one.geometry, other.geometry)


def _equal_geometries(one: np.ndarray, other: np.ndarray) -> bool:
    """Not by `==`, which crashes where shapely's wheel calls QGIS's older GEOS."""
    if len(one) != len(other) or not shapely.equals_exact(one, other).all():
        return False
    # `equals_exact` looks at x and y alone.
    vertices = shapely.get_coordinates(one, include_z=True)
    other_vertices = shapely.get_coordinates(other, include_z=True)
    return np.array_equal(vertices, other_vertices, equal_nan=True)


def _positions(chosen: ArrayLike, count: int) -> np.ndarray:
    """In a table of `count` rows, from one position, several, or a mask."""
    positions = np.atleast_1d(np.asarray(chosen))
    positions = np.flatnonzero(positions) if positions.dtype == bool else positions.astype(np.int64)
    if not ((positions >= 0) & (positions < count)).all():
        raise ArsimError(f"The data bank numbers these from 0 to {count - 1}, so it has no {positions.tolist()}.")
    return positions
