"""Geometries in pixel positions as rasters (the 1980 report's POLBIN).

A pixel belongs to a polygon that holds its centre, as in GDAL, and to a line within half the line's `width`.
Each function takes one geometry or many, and `width` in pixels for all lines or for each geometry.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely

from arsim_core.base import Window, spread
from arsim_core.objects._geometry import border_segments, segments, single_parts

_PIXELS_AT_ONCE = 2**21


class _Spans(NamedTuple):
    """Runs of pixels in a window's rows; `start` counts the pixels row by row."""

    source: np.ndarray
    start: np.ndarray
    length: np.ndarray


def mask(geometries: Any, window: Window, *, width: Any = 1.0) -> np.ndarray:
    """Which pixels (row, col) of the window belong to any of the geometries."""
    _, start, length = _spans(geometries, window, width)
    steps = np.zeros(window.height * window.width + 1, np.int32)
    for places, sign in ((start, 1), (start + length, -1)):
        place, count = np.unique(places, return_counts=True)
        steps[place] += sign * count
    return np.cumsum(steps, out=steps)[:-1].reshape(window.height, window.width) > 0


def paint(geometries: Any, window: Window, values: Any = None, *, fill: Any = 0, width: Any = 1.0) -> np.ndarray:
    """A raster of each geometry's value, by default 1, 2, 3, and so on. Later geometries cover earlier ones."""
    values = np.arange(1, np.size(geometries) + 1, dtype=np.int32) if values is None else np.atleast_1d(values)
    source, start, length = _spans(geometries, window, width)
    raster = np.full(window.height * window.width, fill, values.dtype)
    order = np.argsort(source, kind="stable")
    batches = np.flatnonzero(np.diff(np.cumsum(length[order]) // _PIXELS_AT_ONCE)) + 1
    for batch in np.split(order, batches):
        pixels, span = spread(start[batch], length[batch])
        raster[pixels] = values[source[batch]][span]
    return raster.reshape(window.height, window.width)


def coverage(geometries: Any, window: Window, *, width: Any = 1.0) -> np.ndarray:
    """The exact share of each pixel's area that is covered, as float32. Overlapping shares add up, to 1 at most."""
    parts, source, is_line = _parts_near(geometries, window, width)
    if is_line.any():
        parts[is_line] = shapely.buffer(parts[is_line], _radii(geometries, width)[source[is_line]], quad_segs=4)
    start, end, _ = border_segments(single_parts(parts)[0] if is_line.any() else parts)
    row, left, right, height = _cut_into_rows(start - window[:2], end - window[:2], window.height)
    # Columns -1 and `window.width` stand for all that lies beside the window.
    first, last = (np.clip(np.floor(x), -1, window.width).astype(np.int64) for x in (left, right))
    col, piece = spread(first, last - first + 1)
    low = np.where(col == first[piece], left[piece], col)
    high = np.where(col == last[piece], right[piece], col + 1)
    share = np.divide(high - low, (right - left)[piece], out=np.ones(len(col)), where=(last > first)[piece])
    rise, passed = height[piece] * share, np.clip((low + high) / 2 - col, 0, 1)
    stride = window.width + 3
    cell = row[piece] * stride + col + 1
    steps = np.bincount(np.r_[cell, cell + 1], np.r_[rise * (1 - passed), rise * passed], window.height * stride)
    covered = np.cumsum(steps.reshape(window.height, stride), axis=1)[:, 1:-2].astype(np.float32)
    covered[covered < 1e-7] = 0
    return np.minimum(covered, 1, out=covered)


def _cut_into_rows(start: np.ndarray, end: np.ndarray, rows: int) -> tuple[np.ndarray, ...]:
    """Each segment's piece in each row: the row, its least and greatest x, and how far it runs upward."""
    sloped = start[:, 1] != end[:, 1]
    (x0, y0), (x1, y1) = start[sloped].T, end[sloped].T
    top, bottom = np.clip(np.minimum(y0, y1), 0, rows), np.clip(np.maximum(y0, y1), 0, rows)
    row, of = spread(np.floor(top).astype(np.int64), (np.ceil(bottom) - np.floor(top)).astype(np.int64))
    upper, lower = np.maximum(top[of], row), np.minimum(bottom[of], row + 1)
    xa, xb = (x0[of] + (y - y0[of]) * ((x1 - x0) / (y1 - y0))[of] for y in (upper, lower))
    return row, np.minimum(xa, xb), np.maximum(xa, xb), (lower - upper) * np.sign(y0 - y1)[of]


def _radii(geometries: Any, width: Any) -> np.ndarray:
    return np.broadcast_to(np.asarray(width, float) / 2, np.size(geometries))


def _parts_near(geometries: Any, window: Window, width: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    parts, source = single_parts(geometries)
    box, reach = shapely.bounds(parts), np.max(width, initial=0) / 2
    near = ((box[:, :2] - reach <= window.bounds[2:]) & (box[:, 2:] + reach >= window.bounds[:2])).all(axis=1)
    return parts[near], source[near], shapely.get_dimensions(parts[near]) == 1


def _spans(geometries: Any, window: Window, width: Any) -> _Spans:
    parts, source, is_line = _parts_near(geometries, window, width)
    found = [_Spans(*np.empty((3, 0), np.int64))]
    if not is_line.all():
        found.append(_polygon_spans(parts[~is_line], source[~is_line], window))
    if is_line.any():
        found.append(_line_spans(parts[is_line], source[is_line], _radii(geometries, width), window))
    return _Spans(*map(np.concatenate, zip(*found)))


def _rows_between(top: np.ndarray, bottom: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray]:
    first, beyond = (np.clip(np.ceil(y - 0.5), 0, window.height).astype(np.int64) for y in (top, bottom))
    return spread(first, np.maximum(beyond - first, 0))


def _column_after(x: np.ndarray, window: Window) -> np.ndarray:
    return np.clip(np.floor(x + 0.5), 0, window.width).astype(np.int64)


def _polygon_spans(polygons: np.ndarray, source: np.ndarray, window: Window) -> _Spans:
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    start, end, ring = segments(rings)
    # Always downward, so that two neighbours round their shared border alike.
    upward = (start[:, 1] > end[:, 1])[:, None]
    (x0, y0), (x1, y1) = (np.where(upward, end, start) - window[:2]).T, (np.where(upward, start, end) - window[:2]).T
    row, of = _rows_between(y0, y1, window)
    col = _column_after((row + 0.5 - y0[of]) * (x1 - x0)[of] / (y1 - y0)[of] + x0[of], window)
    crossings = np.sort((polygon[ring[of]] * window.height + row) * (window.width + 1) + col)
    line, col = np.divmod(crossings[::2], window.width + 1)
    owner, row = np.divmod(line, window.height)
    return _Spans(source[owner], row * window.width + col, crossings[1::2] - crossings[::2])


def _line_spans(lines: np.ndarray, source: np.ndarray, radii: np.ndarray, window: Window) -> _Spans:
    start, end, line = segments(lines)
    (x0, y0), (x1, y1), radius = (start - window[:2]).T, (end - window[:2]).T, radii[source[line]]
    row, of = _rows_between(np.minimum(y0, y1) - radius, np.maximum(y0, y1) + radius, window)
    x0, dx, dy, y, radius = x0[of], (x1 - x0)[of], (y1 - y0)[of], row + 0.5 - y0[of], radius[of]
    cols = []
    for side in (-1, 1):
        # The disc that reaches farthest along the row is the one whose tangent there runs along the segment.
        lift = side * radius * dx * np.sign(dy) / np.maximum(np.hypot(dx, dy), 1e-300)
        along = np.clip(np.divide(y + lift, dy, out=(side * dx > 0).astype(float), where=dy != 0), 0, 1)
        cols.append(
            _column_after(x0 + along * dx + side * np.sqrt(np.maximum(radius**2 - (y - along * dy) ** 2, 0)), window)
        )
    return _Spans(source[line[of]], row * window.width + cols[0], np.maximum(cols[1] - cols[0], 0))
