"""Scanline filling of polygons: the runs of pixels whose centres lie inside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base._arrays import spread
from arsim_core.base._segments import segments
from arsim_core.base._window import Window


class Runs(NamedTuple):
    """Horizontal runs of pixels, with rows and columns counted within a window. A run may be empty."""

    polygon: np.ndarray  # the index of the polygon that covers the run
    row: np.ndarray
    first: np.ndarray
    beyond: np.ndarray  # the column after the last one


class PolygonSides:
    """The sides of single polygons in (col, row), prepared so that any window can be filled."""

    def __init__(self, polygons: np.ndarray) -> None:
        rings, polygon = shapely.get_rings(polygons, return_index=True)
        start, end, ring = segments(rings)
        # Direct all sides downwards, so that two neighbouring polygons round their shared border identically.
        is_upward = start[:, 1:] > end[:, 1:]
        self._top, self._bottom = np.where(is_upward, end, start), np.where(is_upward, start, end)
        self._polygon = polygon[ring]

    def runs(self, window: Window) -> Runs:
        """Fill a window by the even-odd rule: along a row, each crossing alternately enters and leaves a polygon."""
        (top_x, top_y), (bottom_x, bottom_y) = (self._top - window[:2]).T, (self._bottom - window[:2]).T
        dx, dy = bottom_x - top_x, bottom_y - top_y
        row, side = rows_between(top_y, bottom_y, window)
        col = column_after((row + 0.5 - top_y[side]) * dx[side] / dy[side] + top_x[side], window)

        # Combine the polygon, the row and the column into one number, to sort by all three at once.
        crossings = np.sort((self._polygon[side] * window.height + row) * (window.width + 1) + col)
        entering, leaving = crossings[::2], crossings[1::2]
        scanline, first = np.divmod(entering, window.width + 1)
        polygon, row = np.divmod(scanline, window.height)
        return Runs(polygon, row, first, first + leaving - entering)


def rows_between(top: np.ndarray, bottom: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows whose centres lie in each range from `top` to `bottom`, and the index of each row's range.

    A range includes `top` and excludes `bottom`.
    """
    first = np.clip(np.ceil(top - 0.5), 0, window.height).astype(np.int64)
    beyond = np.clip(np.ceil(bottom - 0.5), 0, window.height).astype(np.int64)
    return spread(first, np.maximum(beyond - first, 0))


def column_after(x: np.ndarray, window: Window) -> np.ndarray:
    """Return the first column whose centre is to the right of `x`."""
    return np.clip(np.floor(x + 0.5), 0, window.width).astype(np.int64)
