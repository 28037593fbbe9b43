"""Followed lines as a clean network: smooth, joined at junctions, and without stubs or strays."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from arsim_core.base import distinct
from arsim_core.objects import Outlines, single_parts, stretch_of

_STUB, _STRAY = 3, 8  # the least worth of a loose end, and of a group on its own, in widths of full strength


def smoothed(points: np.ndarray, width: float) -> shapely.LineString:
    line = shapely.LineString(points)
    even = shapely.get_coordinates(
        shapely.line_interpolate_point(line, np.linspace(0, line.length, int(line.length / 2) + 2))
    )
    rim = min(int(2 * width), len(even) - 1)
    mirrored = np.pad(even, ((rim, rim), (0, 0)), "reflect", reflect_type="odd")
    return shapely.LineString(ndimage.gaussian_filter1d(mirrored, width / 2.5, axis=0)[rim:-rim]).simplify(0.1)


def mean_along(lines: np.ndarray, raster: np.ndarray) -> np.ndarray:
    samples = Outlines(lines).sample(1)
    cols, rows = np.clip(samples.position.astype(int), 0, np.array(raster.shape[::-1]) - 1).T
    return np.bincount(samples.source, raster[rows, cols], len(lines)) / np.maximum(
        np.bincount(samples.source, minlength=len(lines)), 1
    )


def network(
    paths: list[np.ndarray], known: np.ndarray, strength: np.ndarray, width: float, *, strict: float = 1
) -> np.ndarray:
    """The paths as lines from junction to junction. They also join the `known` lines, which are not returned.

    A loose end, and a group of lines on its own, must earn its keep by its length times its strength.
    """
    lines = np.array([smoothed(path, width) for path in paths], object)
    if not len(lines):
        return lines
    lines = _merged(shapely.union_all(_joined(lines, known, 1.6 * width)))
    tree = shapely.STRtree(known)
    for last in (False, False, True):
        ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
        node = distinct(shapely.get_coordinates(ends))[1]
        on_known = np.isin(np.arange(len(ends)), tree.query(ends, "dwithin", distance=0.05)[0])
        loose = ((np.bincount(node)[node] == 1) & ~on_known).reshape(2, -1).sum(axis=0)
        length = shapely.length(lines) / width
        worth = length * mean_along(lines, strength) / 255
        # A line that only reaches over the one that it joins leaves a splinter.
        kept = (loose != 1) | ((worth >= _STUB * strict) & (length > 1))
        if last and strict:
            pairs = node.reshape(2, -1)
            group = csgraph.connected_components(
                sparse.coo_matrix((np.ones(len(lines)), pairs), (node.max() + 1,) * 2)
            )[1][pairs[0]]
            anchored = np.bincount(group, on_known.reshape(2, -1).any(axis=0)) > 0
            kept &= (np.bincount(group, worth) >= strict * np.where(anchored, _STUB, _STRAY))[group]
        lines = _merged(shapely.MultiLineString(list(lines[kept])))
        if not len(lines):
            return lines
    return _without_short_links(lines, tree, 1.6 * width)


def _without_short_links(lines: np.ndarray, known: shapely.STRtree, shortest: float) -> np.ndarray:
    """A crossing is followed as two junctions side by side. They become one."""
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    places, node = distinct(shapely.get_coordinates(ends))
    pairs, is_fixed = node.reshape(2, -1), np.zeros(len(places), bool)
    is_fixed[node[known.query(ends, "dwithin", distance=0.05)[0]]] = True
    is_link = (
        (shapely.length(lines) < shortest) & (np.bincount(node)[pairs] > 2).all(axis=0) & ~is_fixed[pairs].any(axis=0)
    )
    links = sparse.coo_matrix((np.ones(is_link.sum()), pairs[:, is_link]), (len(places),) * 2)
    group = csgraph.connected_components(links)[1]
    places = (np.column_stack([np.bincount(group, axis) for axis in places.T]) / np.bincount(group)[:, None])[group]
    moved = [
        shapely.LineString([places[first], *shapely.get_coordinates(line)[1:-1], places[last]])
        for line, first, last in zip(lines[~is_link], *pairs[:, ~is_link])
    ]
    return _merged(shapely.MultiLineString(moved))


def _merged(lines: shapely.Geometry) -> np.ndarray:
    return single_parts(shapely.line_merge(lines))[0]


def _joined(lines: np.ndarray, known: np.ndarray, reach: float) -> np.ndarray:
    """Each end is drawn on to the nearest earlier line within reach, or to its own line where that closes a loop."""
    everything = np.concatenate([known, lines])
    tree = shapely.STRtree(everything)
    for index in range(len(known), len(everything)):
        points = shapely.get_coordinates(everything[index])
        for _ in range(2):
            points = points[::-1]
            tip, line = shapely.Point(points[-1]), shapely.LineString(points)
            targets = [everything[other] for other in tree.query(tip, "dwithin", distance=reach) if other < index]
            if line.length > 8 * reach:
                targets.append(stretch_of(line, 0, 1 - 4 * reach / line.length))
            target = min(targets, key=tip.distance, default=None)
            if target is None or not 0 < tip.distance(target) <= reach:
                continue
            corners = shapely.get_coordinates(target)[[0, -1]]
            foot = shapely.get_coordinates(shapely.shortest_line(tip, target))[1]
            corner = corners[np.hypot(*(corners - foot).T).argmin()]
            # A foot between two vertices is seldom exactly on the line, so the end reaches a hair beyond it.
            beyond = foot + (foot - points[-1]) / tip.distance(target) * 1e-7
            points = np.vstack([points, corner if np.hypot(*(corner - foot)) < reach / 2 else beyond])
        everything[index] = shapely.LineString(points)
    return everything[len(known) :]
