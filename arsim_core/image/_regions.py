"""Regions of an image as polygons and as masks, and the conversions between the two."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import PolygonSides, Window


class Cover:
    """A picklable function that returns the pixels that polygons cover, for a window and a reduction factor.

    The polygons are in (col, row) and may overlap. A full-size pixel is covered if its centre is, and a reduced pixel
    if any of its full-size pixels is. So the polygons hide exactly the same pixels as a raster made from them.
    """

    def __init__(self, polygons: shapely.Geometry | np.ndarray) -> None:
        parts = shapely.get_parts(polygons)
        self._sides = PolygonSides(parts[shapely.get_dimensions(parts) == 2])

    def __call__(self, window: Window, factor: int) -> np.ndarray:
        runs = self._sides.runs(window.enlarged(factor))
        _, row, first, beyond = (column[runs.beyond > runs.first] for column in runs)
        steps = np.zeros((window.height, window.width + 1), np.int32)
        np.add.at(steps, (row // factor, first // factor), 1)
        np.add.at(steps, (row // factor, -(-beyond // factor)), -1)
        return np.cumsum(steps, axis=1, out=steps)[:, :-1] > 0 if len(row) else np.zeros(steps[:, 1:].shape, bool)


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
