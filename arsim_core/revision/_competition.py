"""Classes compete for the ground: a piece of road is no new building, and a row of roofs no new road."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.revision._changes import CONFIRMED, NEW, Changes

_SELDOM = 0.1  # two classes exclude each other if less of one's confirmed objects lie on the other's
_RIM = 0.25  # of an area's side, that another object may cover: maps and images disagree by that much
_ALONG = 0.3  # of a line's length, that must lie in areas: less is a bridge


def uncontested(changes: Changes) -> Changes:
    """Without the new objects that lie on confirmed ones of a class with which their own does not share ground."""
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
    """The shapes are all lines, or all areas."""
    tree = shapely.STRtree(others := shapely.make_valid(others))
    if shapely.get_dimensions(shapes[0]) == 2:
        cores = shapely.buffer(shapes, -_RIM * np.sqrt(shapely.area(shapes)))
        return np.isin(np.arange(len(shapes)), tree.query(cores, "intersects")[0])
    line, other = tree.query(shapes, "intersects")
    inside = np.bincount(line, shapely.length(shapely.intersection(shapes[line], others[other])), len(shapes))
    return inside > _ALONG * shapely.length(shapes)
