"""Regions of an image as polygons and as masks, and the conversions between the two."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window, spread


class Cover:
    """A picklable function that returns the pixels that polygons cover, for a window and a reduction factor.

    The polygons are in (col, row) and may overlap. A full-size pixel is covered if its centre is, and a reduced pixel
    if any of its full-size pixels is. So the polygons hide exactly the same pixels as a raster made from them.
    """

    def __init__(self, polygons: shapely.Geometry | np.ndarray) -> None:
        parts = shapely.get_parts(polygons)
        rings, part = shapely.get_rings(parts[shapely.get_dimensions(parts) == 2], return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        is_side = (ring[1:] == ring[:-1]) & (corners[1:, 1] != corners[:-1, 1])
        ends = np.stack([corners[:-1][is_side], corners[1:][is_side]], axis=1)
        self._top, self._bottom = np.take_along_axis(ends, ends[:, :, 1:].argsort(axis=1), axis=1).transpose(1, 0, 2)
        self._part = part[ring[1:][is_side]]

    def __call__(self, window: Window, factor: int) -> np.ndarray:
        row, enters, leaves = self._runs(window.enlarged(factor))
        steps = np.zeros((window.height, window.width + 1), np.int32)
        np.add.at(steps, (row // factor, enters // factor), 1)
        np.add.at(steps, (row // factor, -(-leaves // factor)), -1)
        return np.cumsum(steps, axis=1, out=steps)[:, :-1] > 0 if len(row) else np.zeros(steps[:, 1:].shape, bool)

    def _runs(self, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the row, the first column and the end of each run of covered pixels, counted within the window."""
        top, bottom = self._top - window[:2], self._bottom - window[:2]
        first, beyond = (np.ceil(end[:, 1] - 0.5).clip(0, window.height).astype(int) for end in (top, bottom))
        row, side = spread(first, beyond - first)
        (x, y), (dx, dy) = top[side].T, (bottom[side] - top[side]).T
        col = np.floor(x + (row + 0.5 - y) * dx / dy + 0.5).clip(0, window.width).astype(int)
        enters, leaves = np.lexsort((col, row, self._part[side])).reshape(-1, 2).T
        has_pixels = col[leaves] > col[enters]
        return row[enters][has_pixels], col[enters][has_pixels], col[leaves][has_pixels]


def covered(area: shapely.Geometry, window: Window) -> np.ndarray:
    """Return a mask of the pixels whose centres are in a polygon or multipolygon."""
    return Cover(area)(window, 1)


def outline_of(mask: np.ndarray) -> shapely.Geometry:
    """Return the True pixels as a polygon or multipolygon, smoothed by about a pixel."""
    rows, cols = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return shapely.union_all(shapely.box(cols[::2], rows[::2], cols[1::2], rows[::2] + 1)).simplify(1)


def row_ends(mask: np.ndarray) -> np.ndarray:
    """Return the centres (col, row) of the first and last True pixel of each row, which span the convex hull."""
    rows = np.flatnonzero(mask.any(axis=1))
    first = mask[rows].argmax(axis=1)
    last = mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)
    return np.column_stack([np.r_[first, last], np.r_[rows, rows]]) + 0.5


def opened(mask: np.ndarray, radius: int) -> np.ndarray:
    """Return the mask without the parts that are too thin for a square of `2 * radius + 1` pixels."""
    return ndimage.maximum_filter(ndimage.minimum_filter(mask, 2 * radius + 1), 2 * radius + 1)
