"""Makes what is meant to meet, meet."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import KDTree

from arsim_core.base import distinct


def snap_vertices(geometries: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """Moves vertices onto an earlier one within the tolerance, never in chains. Also returns how many moved."""
    vertices, index = distinct(shapely.get_coordinates(geometries))
    earlier, later = KDTree(vertices).query_pairs(tolerance, output_type="ndarray").T
    stays = np.ones(len(vertices), bool)
    stays[later] = False
    target = np.arange(len(vertices))
    target[later[stays[earlier]]] = earlier[stays[earlier]]
    moved = int((target != np.arange(len(vertices))).sum())
    return shapely.set_coordinates(geometries.copy(), vertices[target[index]]) if moved else geometries, moved


def extend_undershoots(lines: np.ndarray, outlines: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """Draws on each loose end that stops just short of another outline, so far that noding makes a junction.

    `outlines` starts with `lines`. Also returns how many ends were drawn on.
    """
    lines, tree, count = lines.copy(), shapely.STRtree(outlines), 0
    for end in (0, -1):
        tips = shapely.get_point(lines, end)
        line, other = tree.query(tips, "dwithin", distance=tolerance)
        line, other = line[line != other], other[line != other]
        gap = shapely.distance(tips[line], outlines[other])
        order = np.lexsort([gap, line])
        nearest = order[np.unique(line[order], return_index=True)[1]]
        for pair in nearest[~shapely.intersects(lines[line[nearest]], outlines[other[nearest]]) | (gap[nearest] > 0)]:
            tip, foot = shapely.get_coordinates(shapely.shortest_line(tips[line[pair]], outlines[other[pair]]))
            step = foot - tip
            crosses = shapely.intersection(lines[line[pair]], outlines[other[pair]]).distance(tips[line[pair]])
            if crosses <= tolerance or not step.any():  # an overshoot, which is trimmed later
                continue
            beyond = foot + step / np.hypot(*step) * tolerance / 1000
            points = shapely.get_coordinates(lines[line[pair]])
            lines[line[pair]] = shapely.LineString([beyond, *points] if end == 0 else [*points, beyond])
            count += 1
    return lines, count
