"""Any lines and polygons as one planar graph (the 1980 report, chapter 3)."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from arsim_core.base import ArsimError, Progress, distinct, silent, starts
from arsim_core.databank._bank import OUTSIDE, DataBank, Edges
from arsim_core.databank._snapping import extend_undershoots, snap_vertices
from arsim_core.objects import MapObjects, as_map, border_segments, segments, single_parts

_TOLERANCE = 0.01  # of the median segment


def build_databank(objects: Any, *, tolerance: float | None = None, progress: Progress = silent) -> DataBank:
    """Snaps, repairs and nodes the map. Where polygons overlap, the smaller one keeps the ground.

    `tolerance` is in the map's units; it defaults to a hundredth of the median segment.
    """
    source = as_map(objects)
    if source.bounds is None:
        raise ArsimError("The map is empty: it has no lines or polygons. Check the layers and their filters.")
    objects = source if isinstance(source, MapObjects) else source.within(source.bounds)
    if tolerance is None:
        tolerance = _TOLERANCE * float(
            np.median(shapely.length(objects.geometry) / shapely.get_num_coordinates(objects.geometry))
        )
    if not tolerance >= 0:
        raise ArsimError(f"The tolerance is a distance of 0 or more, not {tolerance}.")
    areas, lines, changes = _cleaned(objects, tolerance)
    progress(0.1)
    noded = shapely.get_parts(shapely.union_all(np.concatenate([lines.geometry, shapely.get_rings(areas.geometry)])))
    progress(0.5)
    cells = shapely.get_parts(shapely.polygonize(noded))
    progress(0.7)
    graph = _Graph(noded, cells)
    owner, changes["overlaps resolved"] = _owners(cells, areas)
    owner, changes["slivers merged"] = graph.without_slivers(owner, tolerance)
    region, regions = graph.regions(owner, areas)
    left, right = region[graph.left], region[graph.right]
    line, changes["overshoots trimmed"] = graph.lines_along(lines, left != right, tolerance)
    progress(0.9)
    return _assembled(graph, regions, left, right, line, lines, {what: n for what, n in changes.items() if n})


def _cleaned(objects: MapObjects, tolerance: float) -> tuple[MapObjects, MapObjects, dict[str, int]]:
    geometry, snapped = snap_vertices(objects.geometry, tolerance)
    is_region = objects.is_region
    invalid = is_region & ~shapely.is_valid(geometry)
    geometry = geometry.copy()
    geometry[invalid] = shapely.make_valid(geometry[invalid])
    parts, source = single_parts(geometry)
    kept = ((shapely.get_dimensions(parts) == 2) == is_region[source]) & (shapely.length(parts) > 0)
    whole = MapObjects(parts[kept], objects.layer[source[kept]], objects.feature[source[kept]])
    if not len(whole):
        raise ArsimError("Nothing is left of the map at this tolerance. Choose a smaller one.")
    areas, lines = whole[whole.is_region], whole[~whole.is_region]
    extended = 0
    if len(lines):
        outlines = np.concatenate([lines.geometry, shapely.boundary(areas.geometry)])
        longer, extended = extend_undershoots(lines.geometry, outlines, tolerance)
        lines = MapObjects(longer, lines.layer, lines.feature)
    changes = {
        "vertices snapped": snapped,
        "invalid polygons repaired": int(invalid.sum()),
        "collapsed objects dropped": len(objects) - len(np.unique(source[kept])),
        "undershoots extended": extended,
    }
    return areas, lines, changes


def _owners(cells: np.ndarray, areas: MapObjects) -> tuple[np.ndarray, int]:
    """The smallest polygon over each cell, with one more entry for the outside; and how many cells have several."""
    area, cell = shapely.STRtree(shapely.point_on_surface(cells)).query(areas.geometry, "intersects")
    order = np.argsort(-shapely.area(areas.geometry)[area], kind="stable")
    owner = np.full(len(cells) + 1, OUTSIDE)
    owner[cell[order]] = area[order]
    return owner, int((np.bincount(cell) > 1).sum())


class _Graph:
    """Noded straight segments between numbered vertices, with the cell on each side, or `OUTSIDE`."""

    def __init__(self, noded: np.ndarray, cells: np.ndarray) -> None:
        self.cells = cells
        start, end, _ = segments(noded)
        side_start, side_end, cell = border_segments(cells)
        self.vertices, index = distinct(np.concatenate([start, end, side_start, side_end]))
        ends, sides = index[: 2 * len(start)].reshape(2, -1), index[2 * len(start) :].reshape(2, -1)
        count = len(self.vertices)
        keys = np.unique(ends.min(axis=0) * count + ends.max(axis=0))
        self.start, self.end = np.divmod(keys, count)
        segment, forward = np.searchsorted(keys, sides.min(axis=0) * count + sides.max(axis=0)), sides[0] < sides[1]
        self.left, self.right = np.full((2, len(keys)), OUTSIDE)
        self.left[segment[forward]], self.right[segment[~forward]] = cell[forward], cell[~forward]
        self.length = np.hypot(*(self.vertices[self.end] - self.vertices[self.start]).T)

    def without_slivers(self, owner: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        """A gap or a splinter thinner than the tolerance goes to the neighbour that it shares most border with."""
        area = shapely.area(self.cells)
        is_thin = np.append(2 * area < tolerance * shapely.length(self.cells), False)
        has_body = np.isin(owner, owner[~is_thin]) | (owner == OUTSIDE)
        cell, beside = np.r_[self.left, self.right], np.r_[self.right, self.left]
        offers = np.flatnonzero(is_thin[cell] & has_body[cell] & ~is_thin[beside] & (owner[beside] != OUTSIDE))
        offers = offers[np.argsort(np.tile(self.length, 2)[offers], kind="stable")]
        merged = owner.copy()
        merged[cell[offers]] = owner[beside[offers]]
        return merged, int((merged != owner).sum())

    def regions(self, owner: np.ndarray, areas: MapObjects) -> tuple[np.ndarray, MapObjects]:
        """Each cell's region, and the regions: the connected cells of one owner."""
        joined = (owner[self.left] == owner[self.right]) & (owner[self.left] != OUTSIDE)
        links = sparse.coo_matrix((np.ones(joined.sum()), (self.left[joined], self.right[joined])), (len(owner),) * 2)
        group = csgraph.connected_components(links, False)[1]
        owned = np.flatnonzero(owner != OUTSIDE)
        owned = owned[np.lexsort([group[owned], owner[owned]])]
        begins = starts(group[owned])
        region = np.full(len(owner), OUTSIDE)
        region[owned] = np.cumsum(begins) - 1
        first = np.flatnonzero(begins)
        geometry, sizes = self.cells[owned[first]], np.diff(np.r_[first, len(owned)])
        for index in np.flatnonzero(sizes > 1):
            geometry[index] = shapely.union_all(self.cells[owned[first[index] : first[index] + sizes[index]]])
        return region, MapObjects(geometry, areas.layer[owner[owned[first]]], areas.feature[owner[owned[first]]])

    def lines_along(self, lines: MapObjects, is_border: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        """For each segment, one more than the line that it is part of, negative if it runs against it, else 0."""
        along = np.zeros(len(self.start), np.int64)
        if not len(lines):
            return along, 0
        first, last, line = segments(lines.geometry)
        start, end = self.vertices[self.start], self.vertices[self.end]
        tree = shapely.STRtree(shapely.linestrings(np.stack([first, last], axis=1)))
        rounding = 1e-12 * np.abs(self.vertices).max()
        own, of = tree.query(shapely.points((start + end) / 2), "dwithin", distance=rounding)[:, ::-1]
        along[own] = (line[of] + 1) * np.sign(((end - start)[own] * (last - first)[of]).sum(axis=1))
        kept = (along != 0) | is_border
        degree = np.bincount(np.r_[self.start[kept], self.end[kept]], minlength=len(self.vertices))
        degrees = np.sort([degree[self.start], degree[self.end]], axis=0)
        stub = (along != 0) & (degrees[0] == 1) & (degrees[1] > 2) & (self.length <= tolerance)
        along[stub] = 0
        return along, int((stub & (self.length > tolerance / 500)).sum())


def _assembled(
    graph: _Graph,
    regions: MapObjects,
    left: np.ndarray,
    right: np.ndarray,
    line: np.ndarray,
    lines: MapObjects,
    changes: dict[str, int],
) -> DataBank:
    kept = (left != right) | (line != 0)
    ends = np.r_[graph.start[kept], graph.end[kept]]
    count = len(graph.vertices)
    is_node = np.bincount(ends, minlength=count) != 2
    # Where one line goes on as another, there is a node too.
    least, most = np.full(count, np.iinfo(np.int64).max), np.zeros(count, np.int64)
    if len(lines):
        np.minimum.at(least, ends, np.tile(np.abs(line[kept]), 2))
        np.maximum.at(most, ends, np.tile(np.abs(line[kept]), 2))
        is_node |= least != most
    tables = []
    for chosen, turned in ((left != right, left < right), (line != 0, line < 0)):
        start, end = (np.where(turned, b, a)[chosen] for a, b in ((graph.start, graph.end), (graph.end, graph.start)))
        order, begins = _chained(start, end, is_node)
        is_node[start[order[begins]]] = True
        edge = np.cumsum(begins) - 1
        path = np.insert(end[order], np.flatnonzero(begins), start[order[begins]])
        shapes = shapely.linestrings(
            graph.vertices[path], indices=np.insert(edge, np.flatnonzero(begins), edge[begins])
        )
        first = np.flatnonzero(chosen)[order[begins]]
        sides = (np.where(turned[first], b[first], a[first]) for a, b in ((left, right), (right, left)))
        tables.append(
            (np.array(shapes, object).reshape(-1), start[order[begins]], end[order[np.roll(begins, -1)]], *sides, first)
        )
    nodes = np.unique(np.concatenate([np.r_[table[1], table[2]] for table in tables]))
    borders, skeletons = (
        Edges(t[0], np.searchsorted(nodes, t[1]), np.searchsorted(nodes, t[2]), t[3], t[4]) for t in tables
    )
    source = np.abs(line[tables[1][5]]) - 1
    drawn = MapObjects(skeletons.geometry, lines.layer[source], lines.feature[source])
    return DataBank(graph.vertices[nodes], borders, regions, skeletons, drawn, changes)


def _chained(start: np.ndarray, end: np.ndarray, is_node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Directed segments in the order of the lines that they form from node to node, and where each line begins."""
    own = np.arange(len(start))
    arriving = np.full(len(is_node), -1)
    arriving[end] = own
    before = np.where(is_node[start] | (arriving[start] < 0), own, arriving[start])
    # A ring without a node is opened at its least vertex.
    chain = csgraph.connected_components(sparse.coo_matrix((np.ones(len(own)), (own, before)), (len(own),) * 2), False)[
        1
    ]
    by_vertex = np.lexsort([start, before != own, chain])
    heads = by_vertex[starts(chain[by_vertex])]
    before[heads] = heads
    rank = (before != own).astype(np.int64)
    while (before != before[before]).any():
        rank, before = rank + rank[before], before[before]
    order = np.lexsort([rank, chain])
    return order, rank[order] == 0
