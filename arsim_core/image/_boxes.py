"""Detection of the boxes on a printed map: its title, its legends and its insets."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.image._regions import covered, row_ends
from arsim_core.image._sheet import Sheet

_SHORTEST_SIDE = 0.055  # of a box, as a share of the sheet's side. Letters and symbols have shorter straight edges.
_AREAS = 0.006, 0.3  # the least and the largest area of a box, as shares of the map
# A box fills this share of the rectangle around it. Its contents are counted, but not the notches in its outline.
_RECTANGULAR, _SOLID = 0.92, 0.8
_NEAR_BORDER = 0.06  # A box is this near to the map's border, as a share of the side.
# A sheet has at most this many boxes. More rectangles are city blocks, or the cells of a grid.
_MOST_BOXES = 5
# The lines around boxes leave this share of the map in one piece. A grid or a town's blocks do not.
_UNDIVIDED = 0.55
# A legend is at least this share of paper, and a tinted map has less than half of that. Lettering leaves at most this.
_PAPER_SHARES = 0.55, 0.98
_RULE = 0.012  # the width of the lines around a box, which may be double, as a share of the side


def boxes_on(sheet: Sheet, area: shapely.Geometry) -> shapely.Geometry:
    """Return the boxes in the `area` of a drawn sheet: rectangles near its border that straight lines cut off."""
    inside = covered(area, Window(0, 0, *sheet.grey.shape[::-1]))
    labels, _ = ndimage.label(inside & ~_ruled(sheet))
    sizes = np.bincount(labels[inside], minlength=2)[1:] / max(inside.sum(), 1)
    cells = _rectangles(labels, sizes)
    is_undivided = sizes.max() > _UNDIVIDED and len(cells) <= _MOST_BOXES
    boxes = [*(cells if is_undivided else []), *_paper_panels(sheet, inside)]
    at_border = [box for box in boxes if box.distance(area.boundary) < _NEAR_BORDER * sheet.side]
    return shapely.union_all(shapely.buffer(at_border, _RULE * sheet.side, join_style="mitre"))


def _ruled(sheet: Sheet) -> np.ndarray:
    """Return a mask of the long, straight edges that are about parallel to the sheet's sides."""
    ruled, length = np.zeros(sheet.grey.shape, bool), 2 * sheet.pixels(_SHORTEST_SIDE / 2) + 1
    for axis in (0, 1):
        edges = sheet.edges(axis)
        for sign in (1, -1):
            wide = ndimage.maximum_filter1d(edges == sign, 2, axis)  # a line that is askew stays in a row for longer
            middles = ndimage.minimum_filter1d(wide, length, 1 - axis)
            ruled |= ndimage.maximum_filter1d(middles, length + 4, 1 - axis)  # longer, to close the corners
    return ruled


def _paper_panels(sheet: Sheet, inside: np.ndarray) -> list[shapely.Polygon]:
    """Return the rectangles of lettered paper on a tinted map. They stand out even if the map has a grid."""
    least, most = _PAPER_SHARES
    labels, _ = ndimage.label(sheet.paper & inside)
    panels = _rectangles(labels, np.bincount(labels[inside], minlength=2)[1:] / max(inside.sum(), 1))
    frame = Window(0, 0, *inside.shape[::-1])
    if len(panels) > _MOST_BOXES or sheet.paper[inside & ~covered(np.array(panels), frame)].mean() > least / 2:
        return []
    return [panel for panel in panels if least < sheet.paper[covered(panel, frame)].mean() < most]


def _rectangles(labels: np.ndarray, sizes: np.ndarray) -> list[shapely.Polygon]:
    """Return the outlines of the labelled regions that are rectangles. `sizes` are their shares of the map."""
    rectangles, places = [], ndimage.find_objects(labels)
    for index in np.flatnonzero((sizes > _AREAS[0]) & (sizes < _AREAS[1])):
        rows, cols = places[index]
        region = labels[rows, cols] == index + 1
        hull = shapely.multipoints(row_ends(region) + np.array([cols.start, rows.start])).convex_hull
        is_rectangular = hull.area > _RECTANGULAR * hull.minimum_rotated_rectangle.area
        if is_rectangular and ndimage.binary_fill_holes(region).sum() > _SOLID * hull.area:
            rectangles.append(hull)
    return rectangles
