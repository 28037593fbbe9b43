"""Detection of the dark or light margin around a scan, whose straight edge could be mistaken for a road.

The margin may be slightly rotated, grainy, and have text on it.
"""

from __future__ import annotations

from itertools import combinations
from math import ceil

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.image._regions import covered, opened
from arsim_core.image._sheet import MOST_SKEW, Sheet, cut_by_sides

_DEEPEST = 0.2  # The widest margin, as a share of the image's side. A wider uniform strip is sea, sky or paper.
# A share of the image's brightness range. A margin's pixels differ from its tone by at most this, and its tone differs
# from the darkest or the brightest value by at most this.
_TONE = 0.08
# The edge is searched for in this many sections of each side, so that a title, a fiducial mark or a lake spoils only
# some of them.
_STRETCHES = 8
_STRAIGHT = 0.005  # In most sections, the edge must be this close to one straight line, as a share of the image's side.
# Behind the edge, the image must differ from the margin for this share of its side. Text on the margin does not differ
# over such a depth.
_PICTURE = 0.02
# This share of the side, plus two pixels, is hidden beyond the edge, because an edge is blurred and a neatline has a
# width.
_CLEARANCE = 0.005
_MOST_FRAMES = 2  # margins inside each other: the scanner's lid, and the film's own margin
# A fiducial mark is in this darkest share of the brightness range. As shares of the side, it is at least so thick, and
# ends so near to a corner or to the middle of a side.
_MARK_TONE, _THINNEST_MARK, _MARK_REACH = 0.15, 0.008, 0.08
_MARK_GAP = 0.02  # Stray light may brighten the edge of the film, and leave this share of the side before a mark.


def inside_margins(sheet: Sheet) -> shapely.Geometry:
    """Return the part of a sheet that is inside its margins, without the fiducial marks of a film."""
    darkest, brightest = np.percentile(sheet.grey[sheet.valid], [0.5, 99.5])
    grey = np.where(sheet.valid, (sheet.grey - darkest) / ((brightest - darkest) or 1), np.nan).clip(0, 1)
    sides = [np.rot90(grey, turns) for turns in range(4)]
    depths = [_depths(side) for side in sides]
    if not (found := [np.median(own) for own in depths if own is not None]):
        return sheet.outline
    # Where dark sea meets the margin, too little of the edge is visible. The margin is then assumed to be as wide as on
    # the other sides.
    usual = min(found)
    assumed = (np.full(2, usual * _is_plain(side[: ceil(usual / 2)])) for side in sides)
    inside = cut_by_sides(grey.shape, [guess if own is None else own for own, guess in zip(depths, assumed)])
    return inside if sheet.is_drawn else inside.difference(_fiducial_marks(sheet, grey, inside))


def _fiducial_marks(sheet: Sheet, grey: np.ndarray, inside: shapely.Polygon) -> shapely.Geometry:
    """Return the small, dark notches at the corners of a film's frame and in the middle of its sides."""
    is_dark = (grey < _MARK_TONE) & covered(inside, Window(0, 0, *grey.shape[::-1]))
    labels, _ = ndimage.label(opened(is_dark, sheet.pixels(_THINNEST_MARK / 2)))
    corners = shapely.get_coordinates(inside.minimum_rotated_rectangle)
    places = shapely.multipoints(np.vstack([corners, (corners[1:] + corners[:-1]) / 2]))
    boxes = [shapely.box(cols.start, rows.start, cols.stop, rows.stop) for rows, cols in ndimage.find_objects(labels)]
    near = shapely.buffer(places, _MARK_REACH * sheet.side, cap_style="square")
    marks = [box for box in boxes if near.contains(box) and box.distance(inside.boundary) < _MARK_GAP * sheet.side]
    return shapely.union_all(marks).buffer(_CLEARANCE * sheet.side, join_style="mitre")


def _is_plain(strip: np.ndarray) -> bool:
    return bool(max((strip < _TONE).mean(), (strip > 1 - _TONE).mean()) > 0.5)


def _depths(grey: np.ndarray) -> np.ndarray | None:
    """Return the width of the top margin at its left and right ends, in pixels, or None if there is no margin."""
    found, start = None, 0
    for _ in range(_MOST_FRAMES):
        if (edge := _edge(grey[start : int(_DEEPEST * len(grey))], len(grey))) is None:
            break
        found = start + edge + _CLEARANCE * len(grey) + 2
        start = ceil(found.max())
    return found


def _edge(strip: np.ndarray, side: int) -> np.ndarray | None:
    """Find the straight line at which the tone of a strip's first row ends.

    Return the line's row at the left and right ends of the strip, or None if there is no such line.
    """
    run = ceil(_PICTURE * side)
    if len(strip) <= run or strip.shape[1] < _STRETCHES or np.isnan(strip[0]).mean() > 0.5:
        return None
    tone = np.nanmedian(strip[0])
    if _TONE < tone < 1 - _TONE:
        return None
    stretches = np.array_split(~(np.abs(strip - tone) > _TONE), _STRETCHES, axis=1)
    differs = np.column_stack([stretch.mean(axis=1) < 0.5 for stretch in stretches])
    begins = np.all([differs[step : len(differs) - run + step] for step in range(run)], axis=0)
    depth = np.where(begins.any(axis=0), begins.argmax(axis=0), np.inf)
    along = (np.arange(_STRETCHES) + 0.5) / _STRETCHES
    pairs = map(list, combinations(np.flatnonzero(np.isfinite(depth)), 2))
    lines = [np.polyfit(along[pair], depth[pair], 1) for pair in pairs]
    on_line = [np.abs(np.polyval(line, along) - depth) <= max(_STRAIGHT * side, 1) for line in lines]
    best = max(on_line, key=np.sum, default=np.zeros(1, bool))
    if best.sum() <= _STRETCHES / 2 or np.median(depth[best]) == 0:
        return None
    ends = np.polyval(np.polyfit(along[best], depth[best], 1), [0, 1])
    return ends.clip(0, len(strip)) if np.ptp(ends) <= MOST_SKEW * strip.shape[1] else None
