"""Joining of the overlay's segments into borders and skeletons that run from node to node."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import starts
from arsim_core.databank._bank import Edges
from arsim_core.databank._overlay import Overlay
from arsim_core.databank._skeletons import NO_LINE, LinesAlong
from arsim_core.objects import components

_NO_SEGMENT = -1


class Graph(NamedTuple):
    nodes: np.ndarray  # (n, 2)
    borders: Edges
    skeletons: Edges
    line_of_skeleton: np.ndarray


class _Directed(NamedTuple):
    """Segments, each pointing in the direction of the edge that it will be part of."""

    start: np.ndarray  # the index of a vertex
    end: np.ndarray
    left: np.ndarray  # the index of a region
    right: np.ndarray


def chained_edges(overlay: Overlay, along: LinesAlong, *, left: np.ndarray, right: np.ndarray) -> Graph:
    """Join the overlay's segments into borders and skeletons, and return them with their nodes.

    `left` and `right` are the regions on the two sides of each segment. A border is directed so that the region with
    the higher number is on its left. A skeleton keeps the direction of its map line.
    """

    def directed(is_chosen: np.ndarray, is_turned: np.ndarray) -> _Directed:
        return _Directed(
            start=np.where(is_turned, overlay.end, overlay.start)[is_chosen],
            end=np.where(is_turned, overlay.start, overlay.end)[is_chosen],
            left=np.where(is_turned, right, left)[is_chosen],
            right=np.where(is_turned, left, right)[is_chosen],
        )

    is_border = left != right
    is_node = _junctions(overlay, along, is_border)
    borders, _ = _edges(directed(is_border, left < right), overlay.vertices, is_node)
    is_node[borders.start] = True  # A skeleton that runs along a ring also gets a node where that ring starts.
    skeletons, first_segment = _edges(directed(along.is_skeleton, along.is_backward), overlay.vertices, is_node)

    node_vertices = np.unique(np.concatenate([borders.start, borders.end, skeletons.start, skeletons.end]))
    return Graph(
        nodes=overlay.vertices[node_vertices],
        borders=_between_nodes(borders, node_vertices),
        skeletons=_between_nodes(skeletons, node_vertices),
        line_of_skeleton=along.line[along.is_skeleton][first_segment],
    )


def _junctions(overlay: Overlay, along: LinesAlong, is_border: np.ndarray) -> np.ndarray:
    """Return a mask of the vertices at which an outline ends or branches, or one map line continues as another."""
    is_kept = is_border | along.is_skeleton
    is_junction = overlay.degrees(is_kept) != 2
    if along.is_skeleton.any():
        vertex = np.r_[overlay.start[is_kept], overlay.end[is_kept]]
        line = np.tile(along.line[is_kept], 2)
        # Store one of the lines that meet at each vertex. If another line there differs from it, the vertex is a
        # junction.
        one_line = np.full(len(overlay.vertices), NO_LINE)
        one_line[vertex] = line
        is_junction[vertex[line != one_line[vertex]]] = True
    return is_junction


def _edges(directed: _Directed, vertices: np.ndarray, is_node: np.ndarray) -> tuple[Edges, np.ndarray]:
    """Join directed segments into edges, and return them with the first segment of each.

    The edges' `start` and `end` are still vertex numbers, not node numbers.
    """
    order, begins_edge = _in_chains(directed.start, directed.end, is_node)
    first = order[begins_edge]
    last = order[np.roll(begins_edge, -1)]
    edge = np.cumsum(begins_edge) - 1

    # An edge's vertices are the start of its first segment, and the ends of all.
    beginnings = np.flatnonzero(begins_edge)
    path = np.insert(directed.end[order], beginnings, directed.start[first])
    edge_of_vertex = np.insert(edge, beginnings, edge[beginnings])
    lines = shapely.linestrings(vertices[path], indices=edge_of_vertex)
    edges = Edges(
        geometry=np.array(lines, object).reshape(-1),
        start=directed.start[first],
        end=directed.end[last],
        left=directed.left[first],
        right=directed.right[first],
    )
    return edges, first


def _between_nodes(edges: Edges, node_vertices: np.ndarray) -> Edges:
    """Return the edges with their `start` and `end` converted from vertex numbers to node numbers."""
    start = np.searchsorted(node_vertices, edges.start)
    end = np.searchsorted(node_vertices, edges.end)
    return replace(edges, start=start, end=end)


def _in_chains(start: np.ndarray, end: np.ndarray, is_node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order directed segments into chains from node to node. Return the order and a mask of the chains' starts."""
    count = len(start)
    itself = np.arange(count)
    arriving = np.full(len(is_node), _NO_SEGMENT)  # the segment that ends at each vertex
    arriving[end] = itself
    is_head = is_node[start] | (arriving[start] == _NO_SEGMENT)
    previous = np.where(is_head, itself, arriving[start])
    _, chain = components(itself, previous, size=count)

    # A ring without a node has no first segment, so it is started at its lowest-numbered vertex.
    heads_first = np.lexsort([start, ~is_head, chain])
    heads = heads_first[starts(chain[heads_first])]
    previous[heads] = heads
    rank = _ranks(previous)
    order = np.lexsort([rank, chain])
    return order, rank[order] == 0


def _ranks(previous: np.ndarray) -> np.ndarray:
    """Return the distance of each element from the head of its linked list. A head is its own `previous`.

    The method is list ranking by pointer jumping: each round doubles the distance that a pointer spans.
    """
    rank = (previous != np.arange(len(previous))).astype(np.int64)
    while (previous != previous[previous]).any():
        rank = rank + rank[previous]
        previous = previous[previous]
    return rank
