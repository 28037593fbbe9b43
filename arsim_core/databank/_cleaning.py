"""Cleaning of a map before the overlay: snaps vertices, closes small gaps and repairs invalid polygons."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from arsim_core.base import ArsimError, distinct, lengths
from arsim_core.objects import MapObjects, single_parts

EXTENSION_PARTS = 1000
"""An extended line crosses its target by the tolerance divided by this, so that rounding cannot leave a gap."""

_FIRST, _LAST = 0, -1  # the vertex indices of a line's two ends


def cleaned(objects: MapObjects, tolerance: float) -> tuple[MapObjects, MapObjects, dict[str, int]]:
    """Snap vertices, repair invalid polygons, drop collapsed objects, and extend lines that stop just short.

    Return the polygons, the lines, and how many faults of each kind were corrected.
    """
    geometry, snapped = _snap_vertices(objects.geometry, tolerance)
    is_region = objects.is_region
    is_invalid = is_region & ~shapely.is_valid(geometry)
    geometry[is_invalid] = shapely.make_valid(geometry[is_invalid])

    # Snapping and repair can collapse a polygon to a line, and a line to a point.
    parts, source = single_parts(geometry)
    keeps_its_kind = (shapely.get_dimensions(parts) == 2) == is_region[source]
    is_kept = keeps_its_kind & (shapely.length(parts) > 0)
    kept = replace(objects[source[is_kept]], geometry=parts[is_kept])
    if not len(kept):
        raise ArsimError("Nothing is left of the map after snapping. Choose a smaller tolerance.")

    areas, lines = kept[kept.is_region], kept[~kept.is_region]
    longer, extended = _extend_undershoots(lines.geometry, areas.geometry, tolerance)
    changes = {
        "vertices snapped": snapped,
        "invalid polygons repaired": int(is_invalid.sum()),
        "collapsed objects dropped": len(objects) - len(np.unique(source[is_kept])),
        "undershoots extended": extended,
    }
    return areas, replace(lines, geometry=longer), changes


def _snap_vertices(geometries: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """Snap each vertex onto an earlier one within the tolerance. Return the new geometries and how many moved.

    Nothing is snapped onto a vertex that may move itself, so no vertex travels along a chain of close vertices.
    """
    vertices, index = distinct(shapely.get_coordinates(geometries))
    earlier, later = KDTree(vertices).query_pairs(tolerance, output_type="ndarray").T
    stays = np.ones(len(vertices), bool)
    stays[later] = False
    is_snap = stays[earlier]
    target = np.arange(len(vertices))
    target[later[is_snap]] = earlier[is_snap]
    moved = int((target != np.arange(len(vertices))).sum())
    if not moved:
        return geometries.copy(), 0
    return shapely.set_coordinates(geometries.copy(), vertices[target[index]]), moved


def _extend_undershoots(lines: np.ndarray, polygons: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """Extend each loose line end that stops just short of another outline, so that the overlay joins them.

    Return the lines and the number of ends that were extended.
    """
    if not len(lines):
        return lines, 0
    outlines = np.concatenate([lines, shapely.boundary(polygons)])
    lines = lines.copy()
    count = 0
    for end in (_FIRST, _LAST):
        for index, target in zip(*_near_misses(lines, end, outlines, tolerance)):
            longer = _extended(lines[index], end, target, tolerance)
            if longer is not None:
                lines[index] = longer
                count += 1
    return lines, count


def _near_misses(lines: np.ndarray, end: int, outlines: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the lines whose end is near another outline but not on it, and the nearest outlines.

    The first entries of `outlines` must be the lines themselves.
    """
    tips = shapely.get_point(lines, end)
    # The tree holds the line ends, because a query prepares only its input geometries. A long outline is then not read
    # again for each line end.
    tree = shapely.STRtree(tips)
    met, meeting = tree.query(outlines, "intersects")
    outline, line = tree.query(outlines, "dwithin", distance=tolerance)
    is_near = (line != outline) & ~np.isin(line, meeting[meeting != met])
    line, target = line[is_near], outlines[outline[is_near]]
    gap = shapely.distance(tips[line], target)
    by_gap = np.lexsort([gap, line])
    _, first_of_line = np.unique(line[by_gap], return_index=True)
    nearest = by_gap[first_of_line]
    line, target, gap = line[nearest], target[nearest], gap[nearest]
    # A distance may be rounded to 0 although the two do not touch.
    is_miss = (gap > 0) | ~shapely.intersects(lines[line], target)
    return line[is_miss], target[is_miss]


def _extended(
    line: shapely.LineString, end: int, target: shapely.Geometry, tolerance: float
) -> shapely.LineString | None:
    """Return the line with one more vertex at its end, just beyond the target.

    Return None if the line already overshoots the target. Overshoots are trimmed after the overlay.
    """
    tip = shapely.get_point(line, end)
    tip_position, foot = shapely.get_coordinates(shapely.shortest_line(tip, target))
    step = foot - tip_position
    is_overshoot = shapely.intersection(line, target).distance(tip) <= tolerance
    if is_overshoot or not step.any():
        return None
    beyond = foot + step / lengths(step) * tolerance / EXTENSION_PARTS
    points = shapely.get_coordinates(line)
    return shapely.LineString([beyond, *points] if end == _FIRST else [*points, beyond])
