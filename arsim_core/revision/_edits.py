"""Conversion of a revision's changes into edits of one layer.

A change is matched to its object by position, because a layer's name and feature ids may change when it is copied.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import ArsimError, starts
from arsim_core.objects import MapObjects
from arsim_core.revision._changes import MISSING, NEW, Changes
from arsim_core.revision._duplicates import duplicate_lines, duplicate_polygons
from arsim_core.revision._nearby import feet_on, outlines_of, probes_of
from arsim_core.revision._noding import PROBES, noded, numbered, reach_of, without

# A layer is matched to a class if it still has at least this fraction of the mapped objects of that class.
_LEAST_FOUND = 0.5
_NOWHERE = -1
_CHANGED = "The layer {} has changed since the revision: {}. Revise the map again with this layer"


class Edits(NamedTuple):
    """The edits that apply a revision to one layer.

    The third coordinate of each vertex of a piece is its position along the original line. For example, 2.5 is halfway
    between vertices 2 and 3.
    """

    # The pieces that replace each changed object, keyed by its index; an empty list if the object is deleted.
    pieces: dict[int, list[shapely.LineString]]
    new: list[shapely.Geometry]  # the new polygons, and the pieces of the new lines
    layer: str  # name of the class whose changes were applied
    removed: int  # number of missing objects or stretches that were removed
    added: int  # number of new objects that were added
    present: int  # number of new objects that were skipped because the layer already has them


class Tolerances(NamedTuple):
    """The distance tolerances for applying a revision to a layer, in the layer's units."""

    same_place: float  # points within this distance are the same point
    same_line: float  # a new line that stays within this distance of a line in the layer is a duplicate of that line
    # For each object: how far two approximations of its curves by straight segments may differ.
    curves: np.ndarray | float = 0


def edits_of(objects: MapObjects, name: str, changes: Changes, is_chosen: np.ndarray, within: Tolerances) -> Edits:
    """Return the edits that apply the chosen changes of a revision to one layer.

    `name` is the name of the layer, and `objects` are its objects in the area of the changes.
    """
    reach = reach_of(outlines_of(objects.geometry), within.same_place) + within.curves
    owner = _located(changes, objects, reach)
    layer = _class_of(name, changes, owner != _NOWHERE)
    is_chosen = is_chosen & (changes.layer == layer)
    is_missing, is_new = (is_chosen & (changes.status == status) for status in (MISSING, NEW))
    if (lost := changes.feature[is_missing & (owner == _NOWHERE)]).size:
        fault = f"{len(lost)} of the objects to remove cannot be found, such as the former feature {lost[0]}"
        raise ArsimError(f"{_CHANGED.format(name, fault)}, or reject those changes.")
    is_line = shapely.get_dimensions(changes.geometry) == 1
    is_old_line, is_old_polygon = ~objects.is_region, objects.is_region.copy()
    is_old_polygon[owner[is_missing & ~is_line]] = False  # a new house may stand where an old one is removed
    is_present = np.zeros(len(changes), bool)
    is_present[is_new & ~is_line] = duplicate_polygons(
        changes.geometry[is_new & ~is_line], objects.geometry[is_old_polygon]
    )
    is_present[is_new & is_line] = duplicate_lines(
        changes.geometry[is_new & is_line],
        objects.geometry[is_old_line],
        reach[is_old_line],
        mapped=changes.geometry[is_line & (changes.status != NEW) & (owner != _NOWHERE)],
        drawing_error=within.same_line,
    )
    is_new &= ~is_present

    gone = defaultdict(list)
    for index, stretch in zip(owner[is_missing & is_line].tolist(), changes.geometry[is_missing & is_line]):
        gone[index].append(stretch)
    pieces, new = _line_edits(objects, gone, changes.geometry[is_new & is_line], reach, within)
    pieces.update({index: [] for index in owner[is_missing & ~is_line].tolist()})
    new += list(changes.geometry[is_new & ~is_line])
    return Edits(pieces, new, layer, int(is_missing.sum()), int(is_new.sum()), int(is_present.sum()))


def _located(changes: Changes, objects: MapObjects, reach: np.ndarray) -> np.ndarray:
    """Return the index of the layer's object that each change lies on from end to end, or -1 if there is none."""
    feet = feet_on(outlines_of(objects.geometry), probes_of(outlines_of(changes.geometry), PROBES), reach)
    feet = feet.where(starts(feet.point) | starts(feet.line))
    change, holder = feet.point // PROBES, feet.line
    is_alike = shapely.get_dimensions(changes.geometry)[change] == shapely.get_dimensions(objects.geometry)[holder]
    pairs, count = np.unique((change * len(objects) + holder)[is_alike], return_counts=True)
    change, holder = np.divmod(pairs[count == PROBES], len(objects))
    owner = np.full(len(changes), _NOWHERE)
    # Where several objects coincide, the feature id decides. In a copy of the layer, all ids may be shifted by the same
    # amount.
    if len(change):
        shift = objects.feature[holder] - changes.feature[change]
        order = np.lexsort([abs(shift - np.median(shift)), change])
        best = order[starts(change[order])]
        owner[change[best]] = holder[best]
    return owner


def _class_of(name: str, changes: Changes, is_found: np.ndarray) -> str:
    """Return the class of the revision that a layer corresponds to, or raise an error if that is unclear.

    The class is identified by its mapped objects, which the layer must still contain. The layer's name is used only
    where the objects do not decide.
    """
    classes = list(dict.fromkeys(changes.layer))
    found = {layer: is_found[(changes.layer == layer) & (changes.status != NEW)] for layer in classes}
    fitting = [layer for layer in classes if found[layer].size and found[layer].mean() >= _LEAST_FOUND]
    if name in fitting:
        return name
    if len(classes) == 1 and not found[classes[0]].size:  # only new objects, as in a filtered copy
        return classes[0]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise ArsimError(f"The layer {name} fits the changes of {' and '.join(fitting)}. Rename it to one of them.")
    if name not in classes:
        raise ArsimError(
            f"None of the changes belongs to the layer {name}. They come from the revision of {', '.join(classes)}, "
            "and do not match this layer's objects. Choose the layer that was revised."
        )
    if found[name].size:
        fault = f"only {found[name].sum()} of {found[name].size} objects are still in the same position"
        raise ArsimError(f"{_CHANGED.format(name, fault)}, or check the layer's CRS and filter.")
    return name


def _line_edits(
    objects: MapObjects,
    gone: dict[int, list[shapely.LineString]],
    new: np.ndarray,
    reach: np.ndarray,
    within: Tolerances,
) -> tuple[dict[int, list[shapely.LineString]], list[shapely.LineString]]:
    """Return the pieces that replace each changed old line, and the pieces of the new lines.

    `gone` holds the stretches to remove, keyed by the index of their object.
    """
    positions = np.flatnonzero(~objects.is_region).tolist()
    left = {index: [line] for index, line in zip(positions, numbered(objects.geometry[positions]))}
    changed = set(gone)
    for index, stretches in gone.items():
        left[index] = without(left[index][0], np.array(stretches, object), reach[index], within.same_place)
    sources = [index for index, lines in left.items() for _ in lines]
    kept = np.array([line for lines in left.values() for line in lines], object)
    extra = np.broadcast_to(within.curves, len(objects))[sources]
    split = noded(kept, numbered(new), extra, within.same_place) if len(new) else {}
    changed.update(sources[index] for index in split if index < len(kept))
    pieces: dict[int, list[shapely.LineString]] = {index: [] for index in changed}
    for index, source in enumerate(sources):
        if source in changed:
            pieces[source] += split.get(index, [kept[index]])
    return pieces, [piece for index in range(len(new)) for piece in split[len(kept) + index]]
