"""Cutting of lines where a stretch is removed, and splitting of lines where a new line meets them (noding).

The third coordinate of a line is a measure along it, which is interpolated at each cut.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from arsim_core.base import lengths, segments, starts
from arsim_core.revision._nearby import are_near, feet_on, probes_of, sections_of

# A segment that is straight in one CRS is curved in another. A segment of about 30 km deviates by this fraction of its
# length.
_BEND = 1e-3

# Distance within which a node splits a line, in tolerances. A node may be one tolerance from the vertex that it
# replaces, and that vertex one tolerance from the junction.
_NODE_REACH = 2

PROBES = 9
"""The number of points along a line at which it is compared with another line."""


class _Cut(NamedTuple):
    distance: float  # along the line
    vertex: np.ndarray  # x, y and the measure


def numbered(lines: np.ndarray) -> np.ndarray:
    """Return the lines with the index of each vertex as its third coordinate."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    number = np.arange(len(xy)) - np.searchsorted(line, line)
    return shapely.linestrings(np.column_stack([xy, number]), indices=line) if len(lines) else lines


def reach_of(lines: np.ndarray, tolerance: float) -> np.ndarray:
    """Return, for each line, how far from it a point may be that was exactly on the line in another CRS."""
    start, end, line = segments(lines)
    longest = np.zeros(len(lines))
    np.maximum.at(longest, line, lengths(end - start))
    return tolerance + _BEND * longest


def without(
    line: shapely.LineString, stretches: np.ndarray, reach: float, tolerance: float
) -> list[shapely.LineString]:
    """Remove some stretches from a line, and return the remaining parts. The stretches lie within `reach` of it."""
    cuts = [cut for _, cut in _passes(line, _ends(stretches), reach, tolerance)]
    pieces = _split(shapely.get_coordinates(line, include_z=True), cuts)
    is_gone = are_near(stretches, probes_of(_lines(pieces), PROBES), reach).reshape(-1, PROBES).all(axis=1)
    left = []
    # A loop may pass the end of a stretch a second time. The line must not be cut there, so its pieces are rejoined.
    for is_left, run in groupby(zip(~is_gone, pieces), key=lambda pair: pair[0]):
        first, *others = (piece for _, piece in run)
        if is_left:
            left.append(shapely.linestrings(np.concatenate([first, *(piece[1:] for piece in others)])))
    return left


def noded(old: np.ndarray, new: np.ndarray, extra: np.ndarray, tolerance: float) -> dict[int, list[shapely.LineString]]:
    """Split old and new lines wherever a new line meets another line, so that their pieces share exact end points.

    The result holds the pieces of every new line and of each old line that changes. Its keys are indices into the old
    lines followed by the new lines. Two old lines that cross are not split, because one may be a bridge. `extra` is,
    for each old line, the extra distance from which the end of a new line still snaps to it.
    """
    new = _snapped(new, old, extra, tolerance)
    lines, reach = np.r_[old, new], _NODE_REACH * tolerance
    nodes = _nodes(_junctions(old, new, tolerance), old, tolerance)
    nodes_on, feet = defaultdict(set), feet_on(lines, nodes, reach)
    for index, node in zip(feet.line.tolist(), feet.point.tolist()):
        nodes_on[index].add(node)
    changed = {index: [line] for index, line in enumerate(new, start=len(old))}
    for index, own in nodes_on.items():
        vertices, places = shapely.get_coordinates(lines[index], include_z=True), nodes[sorted(own)]
        cuts = [
            _Cut(distance, np.r_[place, vertex[2]])
            for place, (distance, vertex) in _passes(lines[index], places, reach, tolerance)
        ]
        pieces = _split(vertices, cuts)
        if len(pieces) > 1 or not np.array_equal(pieces[0], vertices):
            changed[index] = list(_lines(pieces))
    return changed


def _snapped(new: np.ndarray, old: np.ndarray, extra: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the new lines with each end snapped to the nearest other line, if it almost touches one."""
    lines = np.r_[old, new]
    feet = feet_on(lines, _ends(new), reach_of(lines, tolerance) + np.pad(extra, (0, len(new))))
    feet = feet.where(feet.line != len(old) + feet.point // 2).nearest()
    vertices, owner = shapely.get_coordinates(new, include_z=True, return_index=True)
    first = np.flatnonzero(starts(owner))
    ends = np.column_stack([first, np.r_[first[1:], len(owner)] - 1]).ravel()
    vertices[ends[feet.point], :2] = feet.foot
    return shapely.linestrings(vertices, indices=owner)


def _junctions(old: np.ndarray, new: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the points where a new line ends, crosses another line, or passes the end of an old line.

    A point may occur several times.
    """
    sections, new_sections, old_ends = sections_of(np.r_[old, new]), sections_of(new), _ends(old)
    one, other = shapely.STRtree(new_sections.shapes).query(sections.shapes, "intersects")
    is_pair = sections.line[one] < len(old) + new_sections.line[other]
    crossings = shapely.intersection(sections.shapes[one[is_pair]], new_sections.shapes[other[is_pair]])
    passed = old_ends[are_near(new, old_ends, tolerance)]
    return np.concatenate([passed, _ends(new), shapely.get_coordinates(crossings)])


def _nodes(junctions: np.ndarray, old: np.ndarray, tolerance: float) -> np.ndarray:
    """Merge the junctions that are within `tolerance` of each other, and return one node for each group.

    A node is put at the end of an old line if one is near, and otherwise at a nearby vertex of an old line.
    """
    places, rank = junctions.copy(), np.zeros(len(junctions))
    for preference, targets in enumerate([shapely.get_coordinates(old), _ends(old)], start=1):
        gap, nearest = KDTree(targets).query(junctions, distance_upper_bound=tolerance)
        is_near = np.isfinite(gap)
        places[is_near], rank[is_near] = targets[nearest[is_near]], preference
    places = places[np.argsort(-rank, kind="stable")]
    is_node = np.ones(len(places), bool)
    for better, worse in sorted(KDTree(places).query_pairs(tolerance)):
        is_node[worse] &= not is_node[better]
    return places[is_node]


def _passes(
    line: shapely.LineString, places: np.ndarray, reach: float, tolerance: float
) -> Iterator[tuple[np.ndarray, _Cut]]:
    """Yield a place and the nearest point on the line, each time that the line passes within `reach` of a place.

    An existing vertex within `tolerance` is preferred to a new point.
    """
    vertices, feet = shapely.get_coordinates(line, include_z=True), feet_on(np.array([line]), places, reach)
    passed = _distances(vertices)
    begins = starts(feet.point) | starts(feet.segment - np.arange(len(feet.segment)))
    for run in np.split(np.arange(len(begins)), np.flatnonzero(begins))[1:]:
        place, near = places[feet.point[run[0]]], np.arange(feet.segment[run[0]], feet.segment[run[-1]] + 2)
        gaps = dict(zip(near.tolist(), lengths(vertices[near, :2] - place)))
        if close := [index for index, gap in gaps.items() if gap <= tolerance]:
            # Prefer an end of the line, so that no tiny piece is left beyond the cut.
            index = min(close, key=lambda index: (0 < index < len(vertices) - 1, gaps[index]))
            yield place, _Cut(passed[index], vertices[index])
        else:
            nearest = run[feet.gap[run].argmin()]
            index, share = feet.segment[nearest], feet.share[nearest]
            foot = vertices[index] + share * (vertices[index + 1] - vertices[index])
            yield place, _Cut(np.interp(share, (0, 1), passed[index : index + 2]), foot)


def _split(vertices: np.ndarray, cuts: list[_Cut]) -> list[np.ndarray]:
    """Split a line's vertices into pieces at the cuts. A cut replaces any vertex at the same position."""
    passed = _distances(vertices)
    uncut_ends = [_Cut(passed[end], vertices[end]) for end in (0, -1) if all(c.distance != passed[end] for c in cuts)]
    stops = sorted([*cuts, *uncut_ends], key=lambda cut: cut.distance)
    before, after = (np.searchsorted(passed, [stop.distance for stop in stops], side) for side in ("left", "right"))
    pieces = [
        np.vstack([first.vertex, vertices[start:end], last.vertex])
        for first, last, start, end in zip(stops, stops[1:], after, before[1:])
    ]
    return [piece for piece in pieces if (piece[:, :2] != piece[0, :2]).any()] or [vertices]


def _distances(vertices: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(lengths(np.diff(vertices, axis=0)))]


def _ends(lines: np.ndarray) -> np.ndarray:
    """Return the first and the last point of each line, one line after another."""
    return shapely.get_coordinates(shapely.get_point(lines[:, None], [0, -1]))


def _lines(pieces: list[np.ndarray]) -> np.ndarray:
    return np.array([shapely.linestrings(piece) for piece in pieces], object)
