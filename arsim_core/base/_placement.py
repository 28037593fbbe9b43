"""Where an image lies on the map."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from arsim_core.base._errors import ArsimError

Bounds = tuple[float, float, float, float]
"""Least x, least y, greatest x, greatest y."""

GeoTransform = tuple[float, float, float, float, float, float]
"""In GDAL's order: x = t[0] + col * t[1] + row * t[2], y = t[3] + col * t[4] + row * t[5]."""

Move = Callable[[np.ndarray], np.ndarray]
"""Takes positions (n, 2) into another CRS; those that it cannot show become NaN."""

# Points along each side of a lattice: enough to follow a side that a projection curves. Odd, so one is the centre.
_LATTICE_SIDE = 17


class Placement:
    """Takes map positions (x, y) to pixel positions (col, row) and back, as arrays of shape (n, 2).

    The first pixel's corner is (0, 0), and its centre (0.5, 0.5).
    """

    crs: str = ""  # of the map positions, as WKT. The engine knows it only from a GeoDataFrame.
    found_on: object = None  # with a CRS: the grid of the registered image, by which `rectify` places other arrays

    @property
    def geotransform(self) -> GeoTransform | None:
        """The placement as a geotransform, or None if it is not affine."""
        return None

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def map_bounds(self, pixels: Bounds) -> Bounds:
        """The map window around a box of pixels."""
        return bounds_around(self.to_map(lattice(pixels)))

    def pixel_bounds(self, window: Bounds) -> Bounds:
        """The box of pixels around a map window."""
        return bounds_around(self.to_pixels(lattice(window)))


class AffinePlacement(Placement):
    """The placement that a geotransform gives."""

    def __init__(self, geotransform: Sequence[float] = (0, 1, 0, 0, 0, 1)) -> None:
        terms = np.array(geotransform, float)
        if terms.shape != (6,) or not np.isfinite(terms).all() or terms[1] * terms[5] == terms[2] * terms[4]:
            raise ArsimError(f"A geotransform is six finite numbers that give a pixel an area, not {geotransform}.")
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
    """Points (n, 2) evenly over a box, row by row, with its corners. The middle one is its centre."""
    min_x, min_y, max_x, max_y = box
    x, y = np.meshgrid(np.linspace(min_x, max_x, side), np.linspace(min_y, max_y, side))
    return np.column_stack([x.ravel(), y.ravel()])


def rim(box: Bounds, count: int) -> np.ndarray:
    """So many points along each side of a box."""
    left, top, right, bottom = box
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    return np.linspace(corners, np.roll(corners, -1, axis=0), count).reshape(-1, 2)


def unwrapped(points: np.ndarray, longitude: float | None) -> np.ndarray:
    """With longitudes taken round the globe to within 180 degrees of `longitude`. None leaves them."""
    if longitude is None:
        return points
    turns = np.rint((points[:, :1] - longitude) / 360)
    return points - turns * (360, 0)


def bounds_around(points: np.ndarray) -> Bounds:
    """Of those that have a place."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise ArsimError("The image's georeferencing places none of it on the map. Check it, and the image's CRS.")
    min_x, min_y = points.min(axis=0).tolist()
    max_x, max_y = points.max(axis=0).tolist()
    return min_x, min_y, max_x, max_y
