"""Detection of the neatline: the straight line or edge between a printed map and the paper collar around it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.image._sheet import MOST_SKEW, Sheet, cut_by_sides

# The widest collar, as a share of the sheet's side. Each side is examined only between the collars of its neighbours.
_DEEPEST = 0.22
# A line runs along this share of the examined part. It has no gap longer than this share of the side, as a street is.
_UNBROKEN, _LONGEST_GAP = 0.85, 0.02
# The lines of a double or graduated frame, or the edges of a book's pages, are within this share of the side.
_FRAME_WIDTH = 0.035
# At most this share of a collar, or of the scanner's lid, differs from its tone by this share of the paper's.
_LETTERED, _TONE = 0.25, 0.1
_CROSSING = 0.85  # A line crosses a strip if it runs through this share of its depth. The strip is then in the map.
_SAME_PAPER = 0.05  # The collar has the paper's colour, to within this share. A white lid around old paper does not.
_DARK = 0.5  # A lid that is not white is darker than this share of the paper. A lighter tint may be the sea.
_LEAST_SIDES = 3  # with fewer sides, the lines may be those of city blocks
_CLEARANCE = 1.5  # pixels that are cut beyond the last line, which is blurred
# The slope is found from every fourth column. The shares of the rows that edges cover are raised to a power, so that
# one whole line counts more than many pieces.
_SLOPE_STEP, _SHARPNESS = 4, 8


class _Side(NamedTuple):
    edge: np.ndarray  # the depth of the last line that is close to the scan's edge, at the left and right end
    neatline: np.ndarray  # the same for the innermost line
    has_collar: bool


def page_and_neatline(sheet: Sheet) -> tuple[shapely.Polygon, shapely.Polygon | None]:
    """Return a drawn sheet without the edges and the gutter of its book, and the part inside its neatline, if any."""
    edges = sheet.edges(0), sheet.edges(1)
    sides = [_side(sheet, turns, edges[turns % 2], edges[1 - turns % 2]) for turns in range(4)]
    page = cut_by_sides(sheet.grey.shape, [side.edge for side in sides])
    if sum(side.has_collar for side in sides) < _LEAST_SIDES:
        return page, None
    return page, cut_by_sides(sheet.grey.shape, [side.neatline for side in sides])


def _side(sheet: Sheet, turns: int, along: np.ndarray, across: np.ndarray) -> _Side:
    """Go inwards from one side, line by line, as long as the strips between the lines are thin or empty."""
    along, across, colours = (np.rot90(planes, turns, (-2, -1)) for planes in (along, across, sheet.colours))
    height, width = along.shape
    cols = np.arange(int(_DEEPEST * width), int((1 - _DEEPEST) * width))
    signs = ndimage.maximum_filter1d(np.array([along > 0, along < 0]), 2, axis=1)
    rows, offsets = np.arange(int(_DEEPEST * height))[:, None], cols - width / 2

    def sheared(slope: float, step: int = 1) -> tuple[np.ndarray, np.ndarray]:
        return (rows + np.rint(slope * offsets[::step]).astype(int)).clip(0, height - 1), cols[::step]

    slopes = np.linspace(-MOST_SKEW, MOST_SKEW, 2 * round(MOST_SKEW * len(cols)) + 1)
    slope = max(slopes, key=lambda one: (signs[(..., *sheared(one, _SLOPE_STEP))].mean(axis=2) ** _SHARPNESS).sum())
    signs, across, colours = (planes[(..., *sheared(slope))] for planes in (signs, across, colours))
    has_gap = ~ndimage.maximum_filter1d(signs, sheet.pixels(_LONGEST_GAP), axis=2).all(axis=2)
    lines = np.flatnonzero(((signs.mean(axis=2) >= _UNBROKEN) & ~has_gap).any(axis=0))
    last, frame_start, has_collar = 0, 0, False
    for line in lines:
        strip = colours[:, last:line]
        is_paper = line > last + 1 and _is_paper(sheet, strip)
        if line - frame_start > _FRAME_WIDTH * sheet.side:
            if line <= last + 1 or not _is_empty(sheet, strip, across[last:line], is_outermost=not last):
                break
            frame_start = line
        last, has_collar = line, has_collar or is_paper
    edge = lines[lines <= _FRAME_WIDTH * sheet.side].max(initial=0)
    ends = _CLEARANCE + slope * np.array([-width, width]) / 2
    return _Side((edge + ends) * bool(edge), (last + ends) * bool(last), has_collar)


def _is_paper(sheet: Sheet, strip: np.ndarray) -> bool:
    difference = np.median(strip, axis=(1, 2)) - sheet.paper_colour
    return bool(np.abs(difference).max() < _SAME_PAPER * sheet.paper_colour.mean())


def _is_empty(sheet: Sheet, strip: np.ndarray, across: np.ndarray, *, is_outermost: bool) -> bool:
    """Return True if a strip is plain paper or a lid, with some lettering at most."""
    grey, paper = strip.mean(axis=0), sheet.paper_colour.mean()
    tone = np.median(grey)
    is_lid = is_outermost and not _DARK * paper < tone < paper
    is_crossed = (ndimage.maximum_filter1d(across != 0, 3, axis=1).mean(axis=0) > _CROSSING).any()
    is_plain = (np.abs(grey - tone) > _TONE * paper).mean() < _LETTERED
    return bool(is_plain and not is_crossed and (is_lid or _is_paper(sheet, strip)))
