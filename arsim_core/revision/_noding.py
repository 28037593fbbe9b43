"""Lines cut where a stretch is taken out, and split where a new line meets them.

A line's third coordinate is a measure along it, which is interpolated at each cut.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from arsim_core.base import distinct, lengths, starts
from arsim_core.objects import segments

# What is straight in one CRS is bent in another: by a thousandth of its length, if that is some 30 km.
_BEND = 1e-3
_PROBES = np.linspace(0, 1, 9)  # shares of a line's length at which it is compared with another
_NODE_REACH = 2  # tolerances: a node lies up to one from a vertex that it replaces, and that as far from the junction


class _Cut(NamedTuple):
    distance: float  # along the line
    vertex: np.ndarray  # x, y and the measure


def numbered(lines: np.ndarray) -> np.ndarray:
    """With the number of each vertex as its measure."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    number = np.arange(len(xy)) - np.searchsorted(line, line)
    return shapely.linestrings(np.column_stack([xy, number]), indices=line) if len(lines) else lines


def reach_of(lines: np.ndarray, tolerance: float) -> np.ndarray:
    """How far from each line a point may lie that lay on it in another CRS."""
    start, end, line = segments(lines)
    longest = np.zeros(len(lines))
    np.maximum.at(longest, line, lengths(end - start))
    return tolerance + _BEND * longest


def probes_of(lines: np.ndarray) -> np.ndarray:
    """(line, probe): points that are evenly spread from end to end."""
    return shapely.line_interpolate_point(lines[:, None], _PROBES, normalized=True)


def without(line: shapely.LineString, stretches: np.ndarray, tolerance: float) -> list[shapely.LineString]:
    """What is left of a line when some stretches of it are taken out."""
    vertices, (reach,) = shapely.get_coordinates(line, include_z=True), reach_of(np.array([line]), tolerance)
    cuts = [cut for end in _ends(stretches) for cut in _passes(vertices, end, reach, tolerance)]
    pieces = _split(vertices, cuts)
    gaps = shapely.distance(probes_of(_lines(pieces)), shapely.multilinestrings(stretches))
    left = []
    # A loop may pass a stretch's end a second time, where nothing is to be cut.
    for is_left, run in groupby(zip(gaps.max(axis=1) > reach, pieces), key=lambda pair: pair[0]):
        first, *others = (piece for _, piece in run)
        if is_left:
            left.append(shapely.linestrings(np.concatenate([first, *(piece[1:] for piece in others)])))
    return left


def noded(old: np.ndarray, new: np.ndarray, tolerance: float) -> dict[int, list[shapely.LineString]]:
    """The pieces of each line that changes, by its position among the old and then the new ones. All new ones do.

    Lines are split where a new one meets another, and their pieces end there in exactly the same place.
    Two old lines that cross are left alone: one may be a bridge.
    """
    new = _snapped(new, old, tolerance)
    lines, reach = np.r_[old, new], _NODE_REACH * tolerance
    nodes = _nodes(_junctions(old, new, tolerance), old, tolerance)
    nodes_on = defaultdict(list)
    for node, line in shapely.STRtree(lines).query(shapely.points(nodes), "dwithin", distance=reach).T.tolist():
        nodes_on[line].append(nodes[node])
    changed = {index: [line] for index, line in enumerate(new, start=len(old))}
    for index, own in nodes_on.items():
        vertices = shapely.get_coordinates(lines[index], include_z=True)
        cuts = [
            _Cut(distance, np.r_[node, vertex[2]])
            for node in own
            for distance, vertex in _passes(vertices, node, reach, tolerance)
        ]
        pieces = _split(vertices, cuts)
        if len(pieces) > 1 or not np.array_equal(pieces[0], vertices):
            changed[index] = list(_lines(pieces))
    return changed


def _snapped(new: np.ndarray, old: np.ndarray, tolerance: float) -> np.ndarray:
    """With each end that all but lies on another line moved onto the nearest one."""
    lines, tips = np.r_[old, new], shapely.points(_ends(new))
    line, tip = shapely.STRtree(tips).query(lines, "dwithin", distance=reach_of(lines, tolerance))
    is_another = line != len(old) + tip // 2
    line, tip = line[is_another], tip[is_another]
    order = np.lexsort([shapely.distance(lines[line], tips[tip]), tip])
    nearest = order[starts(tip[order])]
    feet = shapely.get_coordinates(shapely.shortest_line(lines[line[nearest]], tips[tip[nearest]]))[::2]
    vertices, owner = shapely.get_coordinates(new, include_z=True, return_index=True)
    first = np.flatnonzero(starts(owner))
    ends = np.column_stack([first, np.r_[first[1:], len(owner)] - 1]).ravel()
    vertices[ends[tip[nearest]], :2] = feet
    return shapely.linestrings(vertices, indices=owner)


def _junctions(old: np.ndarray, new: np.ndarray, tolerance: float) -> np.ndarray:
    """Where a new line ends, crosses another, or passes the end of an old one. A place may come several times."""
    lines, old_ends, tree = np.r_[old, new], _ends(old), shapely.STRtree(new)
    line, other = tree.query(lines, "intersects")
    is_pair = line < len(old) + other
    crossings = shapely.get_coordinates(shapely.intersection(lines[line[is_pair]], new[other[is_pair]]))
    passed, _ = tree.query(shapely.points(old_ends), "dwithin", distance=tolerance)
    return np.concatenate([old_ends[passed], _ends(new), crossings])


def _nodes(junctions: np.ndarray, old: np.ndarray, tolerance: float) -> np.ndarray:
    """One place for all junctions within the tolerance: an old line's end if there is one, or else its vertex."""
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


def _passes(vertices: np.ndarray, place: np.ndarray, reach: float, tolerance: float) -> list[_Cut]:
    """The line's nearest point, each time that it comes within reach of a place. A vertex that is as good is taken."""
    steps, passed = np.diff(vertices, axis=0), _distances(vertices)
    ahead, squares = ((place - vertices[:-1, :2]) * steps[:, :2]).sum(axis=1), (steps[:, :2] ** 2).sum(axis=1)
    shares = np.divide(ahead, squares, out=np.zeros(len(steps)), where=squares > 0).clip(0, 1)
    feet = vertices[:-1] + shares[:, None] * steps
    gaps, vertex_gaps = lengths(feet[:, :2] - place), lengths(vertices[:, :2] - place)
    near, cuts = np.flatnonzero(gaps <= reach), []
    for run in filter(len, np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)):
        if close := [index for index in range(run[0], run[-1] + 2) if vertex_gaps[index] <= tolerance]:
            # An end comes first, lest a sliver be left beyond the cut.
            index = min(close, key=lambda index: (0 < index < len(steps), vertex_gaps[index]))
            cuts.append(_Cut(passed[index], vertices[index]))
        else:
            index = run[gaps[run].argmin()]
            cuts.append(_Cut(np.interp(shares[index], (0, 1), passed[index : index + 2]), feet[index]))
    return cuts


def _split(vertices: np.ndarray, cuts: list[_Cut]) -> list[np.ndarray]:
    """A cut's vertex takes the place of the line's own at that distance."""
    passed = _distances(vertices)
    uncut_ends = [_Cut(passed[end], vertices[end]) for end in (0, -1) if all(c.distance != passed[end] for c in cuts)]
    stops = sorted([*cuts, *uncut_ends], key=lambda cut: cut.distance)
    pieces = [
        np.vstack([first.vertex, vertices[(passed > first.distance) & (passed < last.distance)], last.vertex])
        for first, last in zip(stops, stops[1:])
    ]
    return [piece for piece in pieces if len(distinct(piece[:, :2])[0]) > 1] or [vertices]


def _distances(vertices: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(lengths(np.diff(vertices, axis=0)))]


def _ends(lines: np.ndarray) -> np.ndarray:
    """The first and the last point of each line in turn."""
    return shapely.get_coordinates(shapely.get_point(lines[:, None], [0, -1]))


def _lines(pieces: list[np.ndarray]) -> np.ndarray:
    return np.array([shapely.linestrings(piece) for piece in pieces], object)
