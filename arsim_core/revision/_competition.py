"""Removal of new objects that conflict with a confirmed object of another class.

For example, a piece of road is not a new building, and a row of roofs is not a new road.
"""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.revision._changes import CONFIRMED, NEW, Changes

# Two classes exclude each other if less than this fraction of the confirmed objects of one overlap those of the other.
_SELDOM = 0.1

# Width of an area's border that another object may overlap, as a fraction of the area's side length. Maps and images
# disagree by that much.
_RIM = 0.25
_ALONG = 0.3  # a line overlaps areas if more than this fraction of its length is inside them; less may be a bridge


def uncontested(changes: Changes) -> Changes:
    """Return the changes without the new objects that overlap a confirmed object of an incompatible class.

    Two classes are incompatible if their confirmed objects rarely overlap.
    """
    classes = np.char.add(changes.kind.astype(str), changes.layer.astype(str))
    is_confirmed, is_kept = changes.status == CONFIRMED, np.ones(len(changes), bool)
    for own in np.unique(classes[changes.status == NEW]):
        members = np.flatnonzero((classes == own) & (is_confirmed | (changes.status == NEW)))
        for other in np.setdiff1d(classes[is_confirmed], own):
            lies_on = _lie_on(changes.geometry[members], changes.geometry[is_confirmed & (classes == other)])
            if lies_on[is_confirmed[members]].mean() < _SELDOM:
                is_kept[members[lies_on & ~is_confirmed[members]]] = False
    return changes[is_kept]


def _lie_on(shapes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return True for each shape that substantially overlaps the `others`.

    The shapes must be either all lines or all areas.
    """
    tree = shapely.STRtree(others := shapely.make_valid(others))
    if shapely.get_dimensions(shapes[0]) == 2:
        cores = shapely.buffer(shapes, -_RIM * np.sqrt(shapely.area(shapes)))
        return np.isin(np.arange(len(shapes)), tree.query(cores, "intersects")[0])
    line, other = tree.query(shapes, "intersects")
    inside = np.bincount(line, shapely.length(shapely.intersection(shapes[line], others[other])), len(shapes))
    return inside > _ALONG * shapely.length(shapes)
