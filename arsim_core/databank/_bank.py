"""The map data bank and its queries (the 1980 report, chapters 3 and 4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.base import ArsimError
from arsim_core.databank._faces import faces_of
from arsim_core.objects import MapObjects

OUTSIDE = -1
"""The region number for ground that no region covers. As an index it selects a table's extra last entry."""


@dataclass(frozen=True, eq=False)
class Edges:
    """A table of the lines that connect the nodes of a data bank. Left and right assume that y points up."""

    geometry: np.ndarray
    start: np.ndarray  # the index of the node at which the edge starts
    end: np.ndarray
    left: np.ndarray  # the region on the left, or OUTSIDE; a skeleton that crosses a region has it on both sides
    right: np.ndarray

    def __len__(self) -> int:
        return len(self.geometry)


@dataclass(frozen=True, eq=False)
class DataBank:
    """A map stored as a planar graph of nodes, borders, regions and skeletons (the map's lines).

    Each of these is identified by its index in its table. `regions` and `lines` can serve as a map.
    """

    nodes: np.ndarray  # (n, 2)
    borders: Edges  # a border between two regions is stored only once
    regions: MapObjects  # polygons with their holes; they do not overlap
    skeletons: Edges
    lines: MapObjects  # the skeletons again, with their classes and source features
    changes: Mapping[str, int]  # how many faults of each kind were corrected while the data bank was built

    def boundary(self, regions: ArrayLike) -> shapely.Geometry:
        """Return the outer border lines of one region or of the union of several (RAND in the 1980 report)."""
        is_chosen = self._is_chosen(regions)
        is_outer = is_chosen[self.borders.left] != is_chosen[self.borders.right]
        return shapely.line_merge(shapely.MultiLineString(list(self.borders.geometry[is_outer])))

    def area(self, regions: ArrayLike = (), skeletons: ArrayLike = (), *, width: float = 0) -> shapely.Geometry:
        """Return the union of the given regions, and of the given skeletons buffered to a total width of `width`.

        Such areas can be combined with shapely's set operations.
        """
        widened = shapely.buffer(_lines_of(self.skeletons, skeletons), width / 2)
        polygons = self.regions.geometry[self._is_chosen(regions)[:OUTSIDE]]
        return shapely.union_all(np.concatenate([polygons, widened]))

    def enclosed(self, x: float, y: float, regions: ArrayLike, skeletons: ArrayLike) -> shapely.Polygon:
        """Return the polygon around the point (x, y) that the given skeletons and regions' borders enclose.

        This is a form of RAND in the 1980 report.
        """
        is_chosen = self._is_chosen(regions)
        borders = self.borders.geometry[is_chosen[self.borders.left] | is_chosen[self.borders.right]]
        _, faces = faces_of(np.concatenate([borders, _lines_of(self.skeletons, skeletons)]))
        # Not `intersects_xy`, which crashes where shapely's wheel calls QGIS's older GEOS.
        around = faces[shapely.intersects(faces, shapely.Point(x, y))]
        if not len(around):
            raise ArsimError(f"The chosen lines do not enclose the point ({x:g}, {y:g}). Choose more lines.")
        return around[0]

    def neighbours(self, regions: ArrayLike) -> np.ndarray:
        """Return the indices of the other regions that share a border with any of the given ones."""
        is_chosen = self._is_chosen(regions)
        left, right = self.borders.left, self.borders.right
        opposite = np.r_[right[is_chosen[left]], left[is_chosen[right]]]
        return np.setdiff1d(opposite, np.r_[np.flatnonzero(is_chosen), OUTSIDE])

    def __repr__(self) -> str:
        counts = (f"{len(getattr(self, name))} {name}" for name in ("nodes", "borders", "regions", "skeletons"))
        return f"<Data bank of {', '.join(counts)}>"

    def _is_chosen(self, regions: ArrayLike) -> np.ndarray:
        """Return a mask of the given regions, with an extra last entry for `OUTSIDE`."""
        is_chosen = np.zeros(len(self.regions) + 1, bool)
        is_chosen[_positions(regions, len(self.regions))] = True
        return is_chosen


def _lines_of(edges: Edges, chosen: ArrayLike) -> np.ndarray:
    return edges.geometry[_positions(chosen, len(edges))]


def _positions(chosen: ArrayLike, count: int) -> np.ndarray:
    """Convert one index, several indices or a mask into an array of valid indices into a table of `count` rows."""
    positions = np.atleast_1d(np.asarray(chosen))
    positions = np.flatnonzero(positions) if positions.dtype == bool else positions.astype(np.int64)
    if not ((positions >= 0) & (positions < count)).all():
        raise ArsimError(f"The data bank has no entries {positions.tolist()}. Use indices from 0 to {count - 1}.")
    return positions
