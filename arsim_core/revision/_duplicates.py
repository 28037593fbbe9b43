"""New objects that a layer has already, for example because someone has drawn them by hand since the revision."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import lattice
from arsim_core.revision._nearby import are_near, feet_on, probes_of

_LEAST_AREA = 0.5  # the share of a polygon that must be covered. A neighbour covers only a strip along its wall.
_AREA_PROBES = lattice((0.05, 0.05, 0.95, 0.95), 10)  # in a polygon's bounding box, as shares of its sides
_LEAST_LENGTH = 0.8  # the share of a line that must be followed. Two drawings of one road end in different places.
_STEPS = 20  # in which a line is compared
_LEAST_ADVANCE = 0.5  # the share of a step by which its foot must advance: the lines differ by at most 45 degrees


def duplicate_polygons(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Return True for each new polygon that the old polygons mostly cover.

    The cover is measured at points, since an intersection would go through all vertices of a large old polygon.
    """
    touched = np.unique(shapely.STRtree(new).query(old, "intersects")[1])
    low, high = np.split(shapely.bounds(new[touched])[:, None], 2, axis=2)
    probes = np.column_stack(
        [shapely.points(low + _AREA_PROBES * (high - low)), shapely.point_on_surface(new[touched])]
    )
    tree = shapely.STRtree(probes.ravel())
    holder, probe = tree.query(new[touched], "intersects")
    inside = probe[probe // probes.shape[1] == holder]
    covered = np.intersect1d(inside, tree.query(old, "intersects")[1])
    area, overlap = (np.bincount(touched[own // probes.shape[1]], minlength=len(new)) for own in (inside, covered))
    return overlap > _LEAST_AREA * area


def duplicate_lines(
    new: np.ndarray, old: np.ndarray, reach: np.ndarray, *, mapped: np.ndarray, drawing_error: float
) -> np.ndarray:
    """Return True for each new line that the old lines follow, within `drawing_error`, for most of its length.

    `mapped` are the stretches that the revision knew. It has found the new lines to be different from these, so they
    count only where a new line lies on them, within the old line's `reach`.
    """
    probes = probes_of(new, _STEPS + 1)
    feet = feet_on(old, probes, reach + drawing_error).nearest()
    is_mapped = are_near(mapped, feet.foot, min(reach.max(initial=0), drawing_error))
    feet = feet.where(~is_mapped | (feet.gap <= reach[feet.line]))
    on_old = np.full(probes.shape, np.nan)
    on_old[feet.point] = feet.foot
    # A short link between two roads is near them everywhere, but its feet do not move along with it.
    steps, old_steps = (np.diff(points.reshape(-1, _STEPS + 1, 2), axis=1) for points in (probes, on_old))
    is_followed = (steps * old_steps).sum(axis=2) >= _LEAST_ADVANCE * (steps**2).sum(axis=2)
    return is_followed.mean(axis=1) >= _LEAST_LENGTH
