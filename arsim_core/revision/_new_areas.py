"""The outlines of new buildings and areas, and the built-up areas that new buildings form."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.objects import mask, single_parts, trace

_LEAST_WIDTH, _LEAST_WIDTHS_PX = 1 / 3, (2, 9)  # of a new object, in usual sides: what is thinner is a fringe or a path
_TOUCHING = 1  # px
_ANNEX = 3  # times the least area, that a patch needs if it touches a mapped object: else it is the map's error
_SIMPLIFIED = 0.6  # px, which takes out what is left of the pixels' stairs

# A closing joins buildings into blocks: they grow, and shrink by less. Both in usual sides.
_GROWTH, _SHRINKAGE = 1.2, 0.4
_ARC_SEGMENTS = 3  # for a quarter circle
_TRUST = 0.5  # each building speaks for its block with this share of its confidence, since neighbours err together


def new_patches(is_alike: np.ndarray, mapped: np.ndarray, side: float, least_area: float) -> np.ndarray:
    """What looks like the class, is not mapped, and is more than a fringe of what is. `side` is the usual object's."""
    is_new = is_alike & ~mask(mapped, Window(0, 0, is_alike.shape[1], is_alike.shape[0]))
    size = int(np.clip(_LEAST_WIDTH * side, *_LEAST_WIDTHS_PX)) | 1
    is_new = ndimage.binary_opening(is_new, np.ones((size, size), bool))
    shapes, _ = trace(is_new.astype(np.uint8), smooth=True)
    shapes = shapes[shapely.area(shapes) >= least_area]
    touching = np.unique(shapely.STRtree(mapped).query(shapes, "dwithin", distance=_TOUCHING)[0])
    fringes = touching[shapely.area(shapes[touching]) < _ANNEX * least_area]
    return shapely.simplify(np.delete(shapes, fringes), _SIMPLIFIED)


def built_up_areas(
    buildings: np.ndarray, confidence: np.ndarray, mapped: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray]:
    """The areas around two or more new buildings, less the mapped ones, and the confidence in each (a noisy OR)."""
    grown = shapely.union_all(shapely.buffer(buildings, _GROWTH * side, quad_segs=_ARC_SEGMENTS))
    blocks, _ = single_parts(grown.buffer(-_SHRINKAGE * side, quad_segs=_ARC_SEGMENTS))
    block, building = shapely.STRtree(buildings).query(blocks, "intersects")
    is_group = np.bincount(block, minlength=len(blocks)) > 1
    all_wrong = np.exp(np.bincount(block, np.log1p(-_TRUST * confidence[building]), len(blocks)))
    tree = shapely.STRtree(mapped)
    free = [
        area.difference(shapely.union_all(shapely.make_valid(mapped[tree.query(area)]))) for area in blocks[is_group]
    ]
    parts, source = single_parts(np.array(free, object))
    return parts, 1 - all_wrong[is_group][source]
