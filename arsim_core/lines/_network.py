"""Conversion of traced paths into a clean network: smooth, joined at junctions, and without short fragments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import distinct, group_sums, lengths
from arsim_core.lines._ridges import FULL
from arsim_core.objects import Outlines, components, single_parts, stretch_of

# Minimum scores for keeping a line. The score is its length in line widths, multiplied by its mean ridge strength.
_STUB = 3  # for a dead end, or for a group of lines that is attached to a known line; a driveway scores less
_STRAY = 8  # for an isolated group of lines; a roof or a hedge scores less
_PRUNINGS = 2  # passes of pruning: removing one dead end can create another

# Distance within which an end is joined to a line, in line widths. The follower stops at the edge of the corridor
# around an earlier line, short of its centre.
_JOIN = 1.6
_LOOP = 4  # a line may join itself only this many joining distances behind its end, or more
_HAIR = 1e-7  # a negligible length, in pixels
_TOUCHING = 0.05  # distance within which two lines touch, in pixels

# In pixels: the spacing of the points before smoothing, and the tolerance for simplifying the line afterwards.
_SPACING, _SIMPLIFIED = 2, 0.1

# Standard deviation of the smoothing, in line widths. It removes the zigzag of the follower, and keeps real corners.
_SMOOTHING = 0.4


class _Ends(NamedTuple):
    """The end points of a set of lines, as the nodes of a graph."""

    places: np.ndarray  # (node, 2): the position of each node
    node: np.ndarray  # (2, line): the start node and the end node of each line
    is_fixed: np.ndarray  # True for each node that lies on a known line

    @classmethod
    def of(cls, lines: np.ndarray, known: shapely.STRtree) -> _Ends:
        tips = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
        places, node = distinct(shapely.get_coordinates(tips))
        is_fixed = np.zeros(len(places), bool)
        is_fixed[node[known.query(tips, "dwithin", distance=_TOUCHING)[0]]] = True
        return cls(places, node.reshape(2, -1), is_fixed)

    @property
    def degree(self) -> np.ndarray:
        return np.bincount(self.node.ravel())

    def groups(self, is_link: np.ndarray) -> np.ndarray:
        """Label the connected components of the nodes, using only the lines for which `is_link` is True."""
        return components(*self.node[:, is_link], size=len(self.places))[1]


def network(
    paths: list[np.ndarray], known: np.ndarray, strength: np.ndarray, width: float, *, strictness: float = 1
) -> np.ndarray:
    """Smooth, join and prune traced paths, and return them as lines that run from junction to junction.

    The paths are also joined to the `known` lines, which are not returned. `strictness` multiplies the minimum score
    for keeping a dead end or an isolated group of lines.
    """
    lines = np.array([smoothed(path, width) for path in paths], object)
    if not len(lines):
        return lines
    lines = single_parts(shapely.line_merge(shapely.union_all(_joined(lines, known, _JOIN * width))))[0]
    tree = shapely.STRtree(known)
    for pruning in range(1, _PRUNINGS + 1):
        ends, length = _Ends.of(lines, tree), shapely.length(lines) / width
        worth = length * mean_strength(lines, strength)
        is_stub = ((ends.degree == 1) & ~ends.is_fixed)[ends.node].sum(axis=0) == 1
        # A line that just overshoots the line that it joins leaves a fragment shorter than one line width.
        kept = ~is_stub | ((worth >= _STUB * strictness) & (length > 1))
        if pruning == _PRUNINGS:
            kept &= _in_worthy_group(ends, worth, strictness)
        lines = merged(lines[kept])
        if not len(lines):
            return lines
    return _without_short_links(lines, _Ends.of(lines, tree), _JOIN * width)


def merged(lines: np.ndarray | list[shapely.LineString]) -> np.ndarray:
    """Merge lines end to end wherever exactly two of them meet."""
    return single_parts(shapely.line_merge(shapely.MultiLineString(list(lines))))[0]


def loose_ends(lines: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the line ends that touch no other line, and the outward heading of each, both as complex numbers."""
    tips, behind = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, np.array([[far], [-far]]))) @ (1, 1j)
        for far in (_HAIR, _JOIN * width)
    )
    near = shapely.STRtree(lines).query(shapely.points(tips.real, tips.imag), "dwithin", distance=_TOUCHING)[0]
    is_loose = (np.bincount(near, minlength=len(tips)) == 1) & (tips != behind)
    return tips[is_loose], np.exp(1j * np.angle(tips - behind))[is_loose]


def mean_strength(lines: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Return the mean ridge strength along each line, from 0 to 1."""
    samples = Outlines(lines).sample(1)
    cols, rows = np.clip(samples.position.astype(int), 0, np.array(strength.shape[::-1]) - 1).T
    total = np.bincount(samples.source, strength[rows, cols], len(lines))
    return total / np.maximum(np.bincount(samples.source, minlength=len(lines)), 1) / FULL


def smoothed(points: np.ndarray, width: float) -> shapely.LineString:
    """Return a smooth line through a sequence of points, for a line that is `width` pixels wide."""
    passed = np.r_[0, np.cumsum(lengths(np.diff(points, axis=0)))]
    stations = np.linspace(0, passed[-1], int(passed[-1] / _SPACING) + 2)
    # shapely's interpolation would walk along the whole line for each station.
    even = np.column_stack([np.interp(stations, passed, axis) for axis in np.transpose(points)])
    # Extending the line by point reflection at its ends keeps the smoothing from moving them.
    rim = min(int(2 * width), len(even) - 1)
    mirrored = np.pad(even, ((rim, rim), (0, 0)), "reflect", reflect_type="odd")
    smooth = ndimage.gaussian_filter1d(mirrored, _SMOOTHING * width, axis=0)[rim:-rim]
    return shapely.LineString(smooth).simplify(_SIMPLIFIED)


def _in_worthy_group(ends: _Ends, worth: np.ndarray, strictness: float) -> np.ndarray:
    group = ends.groups(np.ones(len(worth), bool))[ends.node[0]]
    is_anchored = np.bincount(group, ends.is_fixed[ends.node].any(axis=0)) > 0
    return (np.bincount(group, worth) >= strictness * np.where(is_anchored, _STUB, _STRAY))[group]


def _without_short_links(lines: np.ndarray, ends: _Ends, shortest: float) -> np.ndarray:
    """Contract each short link between two junctions to a single junction.

    The follower traces one crossing as two junctions side by side.
    """
    is_free_junction = (ends.degree > 2) & ~ends.is_fixed
    is_link = (shapely.length(lines) < shortest) & is_free_junction[ends.node].all(axis=0)
    group = ends.groups(is_link)
    places = (group_sums(group, ends.places) / np.bincount(group)[:, None])[group]
    moved = [
        shapely.LineString([places[first], *shapely.get_coordinates(line)[1:-1], places[last]])
        for line, first, last in zip(lines[~is_link], *ends.node[:, ~is_link])
    ]
    return merged(moved)


def _joined(lines: np.ndarray, known: np.ndarray, reach: float) -> np.ndarray:
    """Extend both ends of each line to the nearest earlier line within `reach`, or to the line itself in a loop."""
    everything = np.concatenate([known, lines])
    tree = shapely.STRtree(everything.copy())  # shapely 2.0.0 makes its array read-only
    for index in range(len(known), len(everything)):
        points = shapely.get_coordinates(everything[index])
        for _ in ("start", "end"):
            points = points[::-1]
            near = tree.query(shapely.Point(points[-1]), "dwithin", distance=reach)
            points = _extended_to_nearest(points, list(everything[near[near < index]]), reach)
        everything[index] = shapely.LineString(points)
    return everything[len(known) :]


def _extended_to_nearest(points: np.ndarray, targets: list[shapely.LineString], reach: float) -> np.ndarray:
    """Extend the end of a path to the nearest of the `targets`, or to the path itself, if that is within `reach`."""
    tip, line = shapely.Point(points[-1]), shapely.LineString(points)
    if line.length > 2 * _LOOP * reach:
        targets = [*targets, stretch_of(line, 0, 1 - _LOOP * reach / line.length)]
    target = min(targets, key=tip.distance, default=None)
    if target is None or not 0 < tip.distance(target) <= reach:
        return points
    foot = shapely.get_coordinates(shapely.shortest_line(tip, target))[1]
    target_ends = shapely.get_coordinates(target)[[0, -1]]
    to_ends = lengths(target_ends - foot)
    if to_ends.min() < reach / 2:
        return np.vstack([points, target_ends[to_ends.argmin()]])
    # Rounding can leave the nearest point just short of the target line, so the end is extended slightly beyond it.
    return np.vstack([points, foot + (foot - points[-1]) / tip.distance(target) * _HAIR])
