"""Detection of new built-up areas, which are groups of new buildings away from the mapped ones."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.objects import single_parts
from arsim_core.revision._changes import BUILDING, BUILT_UP_AREA, MISSING, NEW, Changes

# Buildings are merged into blocks by growing them and then shrinking them by less, similar to a morphological closing.
# Both distances are in typical building sizes.
_GROWTH, _SHRINKAGE = 1.2, 0.4
_ARC_SEGMENTS = 3  # segments per quarter circle of a buffer
_LEAST_BUILDINGS = 4  # minimum size of a group: fewer buildings are a farm, or fill a gap in a street


def built_up_areas(changes: Changes) -> Changes:
    """Return the new built-up areas that groups of new buildings form, separately for each class of buildings.

    The confidence of an area is the mean confidence of its buildings.
    """
    buildings = changes[(changes.kind == BUILDING) & (changes.status != MISSING)]
    return Changes.joined([_of_class(buildings[buildings.layer == name]) for name in dict.fromkeys(buildings.layer)])


def _of_class(buildings: Changes) -> Changes:
    new, mapped = buildings[buildings.status == NEW], buildings.geometry[buildings.status != NEW]
    side = np.sqrt(np.median(shapely.area(mapped)))
    infill, _ = shapely.STRtree(mapped).query(new.geometry, "dwithin", distance=(_GROWTH - _SHRINKAGE) * side)
    new = new[np.delete(np.arange(len(new)), infill)]
    grown = shapely.union_all(shapely.buffer(new.geometry, _GROWTH * side, quad_segs=_ARC_SEGMENTS))
    blocks, _ = single_parts(grown.buffer(-_SHRINKAGE * side, quad_segs=_ARC_SEGMENTS))
    block, building = shapely.STRtree(new.geometry).query(blocks, "intersects")
    count = np.bincount(block, minlength=len(blocks))
    is_group = count >= _LEAST_BUILDINGS
    confidence = np.bincount(block, new.confidence[building], len(blocks))[is_group] / count[is_group]
    return Changes.of(blocks[is_group], NEW, confidence, BUILT_UP_AREA, buildings.layer[0])
