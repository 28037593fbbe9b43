"""Detection of new objects that a layer already has, for example because someone drew them after the revision."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import lattice
from arsim_core.revision._nearby import are_near, feet_on, probes_of

# Fraction of a new polygon that old ones must cover. A mere neighbour covers only a strip along its wall.
_LEAST_AREA = 0.5
_AREA_PROBES = lattice((0.05, 0.05, 0.95, 0.95), 10)  # sample points, as fractions of the sides of a bounding box

# Fraction of a new line that old ones must follow. Two drawings of the same road end at different points.
_LEAST_LENGTH = 0.8
_STEPS = 20  # number of steps along a line at which it is compared

# Fraction of a step by which the nearest point on the old line must advance, which limits the angle between the lines
# to 45 degrees.
_LEAST_ADVANCE = 0.5


def duplicate_polygons(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Return True for each new polygon that is mostly covered by the old polygons.

    The overlap is measured at sample points, because an exact intersection would process every vertex of a large old
    polygon.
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

    `mapped` holds the stretches that were in the map at the time of the revision. The revision has already found that
    the new lines differ from these. So they count only where a new line lies exactly on them, within the old line's
    `reach`.
    """
    probes = probes_of(new, _STEPS + 1)
    feet = feet_on(old, probes, reach + drawing_error).nearest()
    is_mapped = are_near(mapped, feet.foot, min(reach.max(initial=0), drawing_error))
    feet = feet.where(~is_mapped | (feet.gap <= reach[feet.line]))
    on_old = np.full(probes.shape, np.nan)
    on_old[feet.point] = feet.foot
    # A short link between two roads is near them everywhere, but its nearest points on them do not advance with it.
    steps, old_steps = (np.diff(points.reshape(-1, _STEPS + 1, 2), axis=1) for points in (probes, on_old))
    is_followed = (steps * old_steps).sum(axis=2) >= _LEAST_ADVANCE * (steps**2).sum(axis=2)
    return is_followed.mean(axis=1) >= _LEAST_LENGTH
