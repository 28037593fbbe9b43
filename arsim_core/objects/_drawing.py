"""Rasterisation of geometries that are in pixel coordinates (POLBIN in the 1980 report, 4.3.2).

A pixel belongs to a polygon if its centre is inside, as in GDAL. It belongs to a line if its centre is within half of
`width` from the line. Each function takes one geometry or many. `width` is in pixels, and is one value for all lines or
one for each geometry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.base import Window, spread
from arsim_core.objects._coverage import polygon_coverage
from arsim_core.objects._geometry import Geometries, single_parts
from arsim_core.objects._scanlines import Spans, line_spans, polygon_spans

_PIXELS_AT_ONCE = 2**21  # pixels that are painted in one batch; their indices take 16 MB
_QUARTER_CIRCLE_SEGMENTS = 4  # approximates a wide line's round ends and joints to within 2 % of the radius


class _Parts(NamedTuple):
    """Single-part polygons and lines that are to be drawn."""

    geometry: np.ndarray
    source: np.ndarray  # the index of the geometry that each part came from
    is_line: np.ndarray
    radius: np.ndarray  # half the line width, in pixels


def mask(geometries: Geometries, window: Window, *, width: ArrayLike = 1.0) -> np.ndarray:
    """Return a mask (row, col) of the window's pixels that belong to any of the geometries."""
    spans = _spans(geometries, window, width)
    # Add 1 where a span begins and subtract 1 where it ends. The running sum then counts the spans over each pixel.
    steps = np.zeros(window.height * window.width + 1, np.int32)
    for places, sign in ((spans.start, 1), (spans.start + spans.length, -1)):
        place, count = np.unique(places, return_counts=True)
        steps[place] += sign * count
    depth = np.cumsum(steps, out=steps)[:-1]
    return depth.reshape(window.height, window.width) > 0


def paint(
    geometries: Geometries,
    window: Window,
    values: ArrayLike | None = None,
    *,
    fill: float = 0,
    width: ArrayLike = 1.0,
) -> np.ndarray:
    """Rasterise geometries with one value each, by default 1, 2, 3 and so on. Later ones cover earlier ones."""
    if values is None:
        values = np.arange(1, np.size(geometries) + 1, dtype=np.int32)
    values = np.atleast_1d(values)
    spans = _spans(geometries, window, width)
    raster = np.full(window.height * window.width, fill, values.dtype)
    order = np.argsort(spans.source, kind="stable")
    batch_number = np.cumsum(spans.length[order]) // _PIXELS_AT_ONCE
    for batch in np.split(order, np.flatnonzero(np.diff(batch_number)) + 1):
        pixels, span = spread(spans.start[batch], spans.length[batch])
        raster[pixels] = values[spans.source[batch]][span]
    return raster.reshape(window.height, window.width)


def coverage(geometries: Geometries, window: Window, *, width: ArrayLike = 1.0) -> np.ndarray:
    """Return the exact share of each pixel's area that the geometries cover, as float32.

    Where geometries overlap, their shares are added, up to a maximum of 1.
    """
    polygons, _, is_line, radius = _parts_near(geometries, window, width)
    if is_line.any():
        polygons[is_line] = shapely.buffer(polygons[is_line], radius[is_line], quad_segs=_QUARTER_CIRCLE_SEGMENTS)
        polygons, _ = single_parts(polygons)
    return polygon_coverage(polygons, window)


def _parts_near(geometries: Geometries, window: Window, width: ArrayLike) -> _Parts:
    """Return the single parts whose bounding boxes, enlarged by half the largest line width, touch the window."""
    parts, source = single_parts(geometries)
    boxes = shapely.bounds(parts)
    reach = np.max(width, initial=0) / 2
    begins_before_end = boxes[:, :2] - reach <= window.bounds[2:]
    ends_after_start = boxes[:, 2:] + reach >= window.bounds[:2]
    is_near = (begins_before_end & ends_after_start).all(axis=1)
    parts, source = parts[is_near], source[is_near]
    is_line = shapely.get_dimensions(parts) == 1
    radius = np.zeros(len(parts))
    if is_line.any():
        radius = np.broadcast_to(np.asarray(width, float) / 2, np.size(geometries))[source]
    return _Parts(parts, source, is_line, radius)


def _spans(geometries: Geometries, window: Window, width: ArrayLike) -> Spans:
    parts, source, is_line, radius = _parts_near(geometries, window, width)
    found = []
    if not is_line.all():
        found.append(polygon_spans(parts[~is_line], source[~is_line], window))
    if is_line.any():
        found.append(line_spans(parts[is_line], source[is_line], radius[is_line], window))
    return Spans.joined(found)
