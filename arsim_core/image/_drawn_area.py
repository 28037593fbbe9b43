"""Detection of a plan that floats on blank paper, such as a sheet of a cadastre or of a fire insurance atlas."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.image._regions import covered, opened, outline_of, row_ends
from arsim_core.image._sheet import Sheet

# All lengths are shares of the sheet's side, and all areas are shares of the sheet.
_BLANK = 0.02  # Paper is blank where a square of this side has no ink.
_LEAST_BLANK = 0.15  # A plan leaves this much blank. A map that fills its sheet leaves less.
_RIM, _BLANK_RIM = 0.03, 0.5  # A rim of this width along the sheet's edge is blank paper for this share, or more.
_LARGEST_BLOCK = 0.04  # An outline around up to this much paper is a block, a yard or a canal.
_THINNEST_BLOCK = 0.018  # Lettering, arrows and scale bars are thinner.
_THINNEST_BAND, _SHORTEST_BAND = 0.01, 0.06  # A scale bar is thinner, and a bold letter is shorter.
_STREETS = 0.02, 0.06  # the least and the largest width that is kept around the blocks
_WIDEST_GAP = 0.08  # blocks that are nearer to each other are one group, with a street between them
_WIDE_STREET = 95  # this percentile of the distances from the blocks, within the gaps, is half of a wide street
# A group is a part of the plan if it has this share of the largest group's area. A title or a compass rose has less.
_LEAST_GROUP = 0.04
_LEAST_INK = 0.8  # The plan holds this share of the ink. Otherwise the sheet is an open drawing, such as one of coasts.


def drawn_area(sheet: Sheet) -> shapely.Geometry | None:
    """Return the blocks of a plan with the streets between and around them, or None if the sheet has no such plan."""
    blank = opened(sheet.paper & sheet.valid, sheet.pixels(_BLANK / 2))
    if blank.mean() < _LEAST_BLANK:
        return None
    # The lid, the edges of a book and its gutter are outside the hull of the blank paper.
    page, frame = shapely.multipoints(row_ends(blank)).convex_hull, Window(0, 0, *blank.shape[::-1])
    rim = covered(page.difference(page.buffer(-_RIM * sheet.side)), frame)
    on_page = covered(page, frame) & sheet.valid
    ink = on_page & ~sheet.paper
    if not rim.any() or blank[rim].mean() < _BLANK_RIM:
        return None
    if not (blocks := _blocks(sheet, on_page) | _bands(sheet, ink & ~rim)).any():
        return None
    plan = _with_streets(sheet, blocks)
    return outline_of(plan).intersection(page) if plan[ink].mean() > _LEAST_INK else None


def _blocks(sheet: Sheet, on_page: np.ndarray) -> np.ndarray:
    """Return a mask of the areas that are filled, hatched or outlined. The page's edge may close an outline."""
    spaces, _ = ndimage.label(on_page & sheet.paper)
    is_enclosed = np.bincount(spaces.ravel()) < _LARGEST_BLOCK * spaces.size
    return opened(on_page & (~sheet.paper | is_enclosed[spaces]), sheet.pixels(_THINNEST_BLOCK / 2))


def _bands(sheet: Sheet, ink: np.ndarray) -> np.ndarray:
    """Return a mask of the long, thick strokes, such as the shaded banks of a canal."""
    strokes, _ = ndimage.label(opened(ink, 1))
    lengths = [np.hypot(*strokes[place].shape) for place in ndimage.find_objects(strokes)]
    is_long = np.r_[0, lengths] > _SHORTEST_BAND * sheet.side
    return is_long[strokes] & np.isin(strokes, strokes[opened(ink, sheet.pixels(_THINNEST_BAND / 2))])


def _with_streets(sheet: Sheet, blocks: np.ndarray) -> np.ndarray:
    """Return a mask of the large groups of blocks, each widened by a street."""
    reach = _WIDEST_GAP * sheet.side / 2
    distance = ndimage.distance_transform_edt(~blocks)
    groups, _ = ndimage.label(distance <= reach)
    sizes = np.bincount(groups[blocks], minlength=groups.max() + 1)
    near = (sizes >= _LEAST_GROUP * sizes.max())[groups]
    depth = ndimage.distance_transform_edt(np.pad(near, 1))[1:-1, 1:-1]
    in_gaps = distance[(depth > reach + 1) & ~blocks]
    street = np.clip(2 * np.percentile(np.r_[0, in_gaps], _WIDE_STREET), *np.multiply(_STREETS, sheet.side))
    wanted = ndimage.distance_transform_edt(~((depth > reach) | (blocks & near))) <= street
    return ndimage.binary_fill_holes(wanted)
