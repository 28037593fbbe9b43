"""Placements: transforms between map coordinates and the pixel coordinates of an image."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from arsim_core.base._errors import ArsimError

Bounds = tuple[float, float, float, float]
"""A bounding box: minimum x, minimum y, maximum x, maximum y."""

GeoTransform = tuple[float, float, float, float, float, float]
"""An affine transform in GDAL's order: x = t[0] + col * t[1] + row * t[2], y = t[3] + col * t[4] + row * t[5]."""

Move = Callable[[np.ndarray], np.ndarray]
"""A function that transforms positions (n, 2) into another CRS. Positions that are undefined there become NaN."""

# The number of points along each side of a lattice. It is enough to follow a side that a projection bends, and it is
# odd, so that one point is the centre.
_LATTICE_SIDE = 17


class Placement:
    """A transform from map positions (x, y) to pixel positions (col, row) and back, on arrays of shape (n, 2).

    The first pixel's corner is (0, 0), and its centre (0.5, 0.5).
    """

    crs: str = ""  # the CRS of the map positions as WKT; set only if the map was a GeoDataFrame
    # The pixel grid of the registered image; set only together with `crs`. `rectify` uses it to georeference other
    # arrays of the same scene.
    found_on: object = None

    @property
    def geotransform(self) -> GeoTransform | None:
        """The placement as a geotransform, or None if it is not affine."""
        return None

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def map_bounds(self, pixels: Bounds) -> Bounds:
        """Return the bounding box on the map of a box that is given in pixel coordinates."""
        return bounds_around(self.to_map(lattice(pixels)))

    def pixel_bounds(self, window: Bounds) -> Bounds:
        """Return the bounding box in pixel coordinates of a box that is given on the map."""
        return bounds_around(self.to_pixels(lattice(window)))


class AffinePlacement(Placement):
    """An affine transform between map and pixel coordinates, defined by a GDAL geotransform."""

    def __init__(self, geotransform: Sequence[float] = (0, 1, 0, 0, 0, 1)) -> None:
        terms = np.array(geotransform, float)
        if terms.shape != (6,) or not np.isfinite(terms).all() or terms[1] * terms[5] == terms[2] * terms[4]:
            raise ArsimError(f"The geotransform {geotransform} must be six finite numbers with a non-zero pixel size.")
        self._terms = terms.reshape(2, 3)
        self._origin = self._terms[:, 0]
        self._matrix = self._terms[:, 1:]
        self._inverse = np.linalg.inv(self._matrix)

    @property
    def geotransform(self) -> GeoTransform:
        return tuple(self._terms.ravel().tolist())

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return (np.asarray(xy) - self._origin) @ self._inverse.T

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return np.asarray(colrow) @ self._matrix.T + self._origin


def lattice(box: Bounds, side: int = _LATTICE_SIDE) -> np.ndarray:
    """Return a regular grid of `side` by `side` points over a box, as an array (n, 2).

    The points are listed row by row and include the corners. If `side` is odd, the middle one is the box's centre.
    """
    min_x, min_y, max_x, max_y = box
    x, y = np.meshgrid(np.linspace(min_x, max_x, side), np.linspace(min_y, max_y, side))
    return np.column_stack([x.ravel(), y.ravel()])


def rim(box: Bounds, count: int) -> np.ndarray:
    """Return `count` evenly spaced points along each of the four sides of a box, as an array (n, 2)."""
    left, top, right, bottom = box
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    return np.linspace(corners, np.roll(corners, -1, axis=0), count).reshape(-1, 2)


def unwrapped(points: np.ndarray, longitude: float | None) -> np.ndarray:
    """Return the points with their longitudes shifted by whole turns to within 180 degrees of `longitude`.

    If `longitude` is None, the points are returned unchanged.
    """
    if longitude is None:
        return points
    turns = np.rint((points[:, :1] - longitude) / 360)
    return points - turns * (360, 0)


def bounds_around(points: np.ndarray) -> Bounds:
    """Return the bounding box of the points that have finite coordinates. Raise `ArsimError` if there are none."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise ArsimError(
            "No part of the image has valid map coordinates. Check the image's georeferencing and its CRS."
        )
    min_x, min_y = points.min(axis=0).tolist()
    max_x, max_y = points.max(axis=0).tolist()
    return min_x, min_y, max_x, max_y
