"""`find_picture`: the outline of the part of a scan that shows the ground.

A photograph loses only its margins. A drawn map is cut at its neatline and loses its boxes, or it is a plan that floats
on blank paper. Where the evidence is weak, the part is kept: losing picture is worse than keeping some border.
"""

from __future__ import annotations

from math import ceil

import numpy as np
import shapely

from arsim_core.base import Window, Workers, lattice
from arsim_core.image._boxes import boxes_on
from arsim_core.image._drawn_area import drawn_area
from arsim_core.image._margins import inside_margins
from arsim_core.image._neatline import page_and_neatline
from arsim_core.image._pyramid import read_by, reduced_frame, stacked
from arsim_core.image._sheet import Sheet, has_ink
from arsim_core.image._source import Image

# The largest side, in pixels, of the overview that is examined. It averages out film grain, and still shows a thin
# neatline and a margin of 1 % of the side.
_OVERVIEW_SIDE = 600
_LEAST_SIDE = 64  # An overview with fewer pixels along a side cannot show a border.
_SLIVER = 0.01  # What is left between a box and the border is dropped if it is thinner than this share of the side.
# An image with more pixels than this is slow to read. It is first probed with a grid of so many windows along each
# side, each so many pixels wide.
_QUICKLY_READ, _PROBES, _PROBE_SIDE = 2**22, 5, 64
# In the outermost rows of a margin, the tones vary by less than this share of their variation in all probes.
_EDGE_ROWS, _PLAIN = 8, 0.2


def find_picture(image: Image, workers: Workers, *, is_raw: bool = True) -> shapely.Geometry:
    """Return the outline of the picture as a polygon or multipolygon in (col, row). It may be the whole frame.

    A large image that is not `is_raw` is rarely a scan, so it is read only if a few probes suggest that it is one.
    """
    whole, factor = shapely.box(*image.frame.bounds), ceil(max(image.shape[1:]) / _OVERVIEW_SIDE)
    if not is_raw and whole.area > _QUICKLY_READ and not _may_be_scan(image):
        return whole
    frame = reduced_frame(image, factor)
    overview = read_by(workers, image, frame, factor)
    if min(overview.valid.any(axis=axis).sum() for axis in (0, 1)) < _LEAST_SIDE:
        return whole
    sheet = Sheet(overview)
    if min(sheet.grey.shape) < _LEAST_SIDE or (picture := _picture_on(sheet)).equals(sheet.outline) or not picture.area:
        return whole
    scale = np.divide(image.frame[2:], frame[2:])
    return shapely.transform(picture, lambda colrow: sheet.to_overview(colrow) * scale).buffer(0).intersection(whole)


def _picture_on(sheet: Sheet) -> shapely.Geometry:
    if not sheet.is_drawn:
        return inside_margins(sheet)
    page, framed = page_and_neatline(sheet)
    if framed is None and (plan := drawn_area(sheet)):
        return plan.intersection(page)
    area = framed or inside_margins(sheet)
    if (boxes := boxes_on(sheet, area)).is_empty:
        return area
    radius = _SLIVER * sheet.side
    return area.difference(boxes).buffer(-radius, join_style="mitre").buffer(radius, join_style="mitre")


def _may_be_scan(image: Image) -> bool:
    """Return True if the image's detail looks like ink, or if one of its sides has a plain tone."""
    _, _, width, height = image.frame
    corners = lattice((0, 0, width - _PROBE_SIDE, height - _PROBE_SIDE), _PROBES).astype(int).tolist()
    values, valid = stacked(image.read(Window(col, row, _PROBE_SIDE, _PROBE_SIDE)) for col, row in corners)
    if not valid.any():
        return False
    grey = np.where(valid, values.mean(axis=0), np.nan)
    mosaic = np.hstack([np.vstack(column) for column in grey.reshape(_PROBES, _PROBES, _PROBE_SIDE, -1).swapaxes(0, 1)])
    spreads = np.array([np.rot90(mosaic, turns)[:_EDGE_ROWS].std() for turns in range(4)])
    return has_ink(grey, valid) or bool((spreads < _PLAIN * grey[valid].std()).any())
