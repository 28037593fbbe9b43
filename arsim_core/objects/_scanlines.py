"""Scanline fill: polygons and widened lines as the runs of pixel centres that they hold in each row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import TINY, Window, spread
from arsim_core.objects._geometry import segments


class Spans(NamedTuple):
    """Runs of pixels in a window's rows."""

    source: np.ndarray  # the geometry that holds the run
    start: np.ndarray  # its first pixel, counted row by row through the window
    length: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Spans]) -> Spans:
        nothing = cls(*np.empty((3, 0), np.int64))
        return cls(*(np.concatenate(columns) for columns in zip(nothing, *parts)))


def polygon_spans(polygons: np.ndarray, source: np.ndarray, window: Window) -> Spans:
    """By the even-odd rule: from left to right, a row's crossings with a polygon's rings enter and leave in turn."""
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    start, end, ring = segments(rings)
    # Always downward, so that two neighbours round their shared border alike.
    is_upward = (start[:, 1] > end[:, 1])[:, None]
    origin = window.col, window.row
    top_x, top_y = (np.where(is_upward, end, start) - origin).T
    bottom_x, bottom_y = (np.where(is_upward, start, end) - origin).T
    dx, dy = bottom_x - top_x, bottom_y - top_y

    row, segment = _rows_between(top_y, bottom_y, window)
    crossing_x = (row + 0.5 - top_y[segment]) * dx[segment] / dy[segment] + top_x[segment]
    col = _column_after(crossing_x, window)

    # One number for polygon, row and column sorts by all three.
    scanline = polygon[ring[segment]] * window.height + row
    crossings = np.sort(scanline * (window.width + 1) + col)
    entering, leaving = crossings[::2], crossings[1::2]
    scanline, col = np.divmod(entering, window.width + 1)
    owner, row = np.divmod(scanline, window.height)
    return Spans(source[owner], row * window.width + col, leaving - entering)


def line_spans(lines: np.ndarray, source: np.ndarray, radii: np.ndarray, window: Window) -> Spans:
    """Each segment is the track of a disc that moves along it (a capsule), which meets a row in one span."""
    start, end, line = segments(lines)
    start_x, start_y = (start - (window.col, window.row)).T
    end_x, end_y = (end - (window.col, window.row)).T
    top = np.minimum(start_y, end_y) - radii[line]
    bottom = np.maximum(start_y, end_y) + radii[line]
    row, segment = _rows_between(top, bottom, window)

    dx, dy = (end_x - start_x)[segment], (end_y - start_y)[segment]
    x = start_x[segment]
    y = row + 0.5 - start_y[segment]  # from the segment's start down to the row's centres
    radius = radii[line[segment]]
    # The disc that reaches farthest along the row is the one whose tangent there runs along the segment.
    # Its centre lies so far below the row on the right, and above it on the left.
    lift = radius * dx * np.sign(dy) / np.maximum(np.hypot(dx, dy), TINY)

    def farthest_x(side: int) -> np.ndarray:
        """`side` is -1 for the left and 1 for the right."""
        end_on_that_side = (side * dx > 0).astype(float)  # serves a level segment
        along = np.clip(np.divide(y + side * lift, dy, out=end_on_that_side, where=dy != 0), 0, 1)
        half_chord = np.sqrt(np.maximum(radius**2 - (y - along * dy) ** 2, 0))
        return x + along * dx + side * half_chord

    first = _column_after(farthest_x(-1), window)
    beyond = _column_after(farthest_x(1), window)
    return Spans(source[line[segment]], row * window.width + first, np.maximum(beyond - first, 0))


def _rows_between(top: np.ndarray, bottom: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose centres lie in each range from `top` to short of `bottom`, and the range of each."""
    first = np.clip(np.ceil(top - 0.5), 0, window.height).astype(np.int64)
    beyond = np.clip(np.ceil(bottom - 0.5), 0, window.height).astype(np.int64)
    return spread(first, np.maximum(beyond - first, 0))


def _column_after(x: np.ndarray, window: Window) -> np.ndarray:
    """The first column whose centre lies to the right of `x`."""
    return np.clip(np.floor(x + 0.5), 0, window.width).astype(np.int64)
