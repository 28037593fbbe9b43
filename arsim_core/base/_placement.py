"""Where an image lies on the map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arsim_core.base._errors import ArsimError

Bounds = tuple[float, float, float, float]
"""Least x, least y, greatest x, greatest y."""

GeoTransform = tuple[float, float, float, float, float, float]
"""In GDAL's order: x = t[0] + col * t[1] + row * t[2], y = t[3] + col * t[4] + row * t[5]."""


class Placement:
    """Takes map positions (x, y) to pixel positions (col, row) and back, as arrays of shape (n, 2).

    The first pixel's corner is (0, 0), and its centre (0.5, 0.5).
    """

    @property
    def geotransform(self) -> GeoTransform | None:
        """The placement as a file header, or None where no header can express it."""
        return None

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def map_bounds(self, pixels: Bounds) -> Bounds:
        """The map window around a box of pixels."""
        return _bounds_through(self.to_map(lattice(pixels)))

    def pixel_bounds(self, window: Bounds) -> Bounds:
        """The box of pixels around a map window."""
        return _bounds_through(self.to_pixels(lattice(window)))


class AffinePlacement(Placement):
    """The placement that a geotransform gives."""

    def __init__(self, geotransform: Sequence[float] = (0, 1, 0, 0, 0, 1)) -> None:
        terms = np.array(geotransform, float)
        if terms.shape != (6,) or not np.isfinite(terms).all() or terms[1] * terms[5] == terms[2] * terms[4]:
            raise ArsimError(f"A geotransform is six finite numbers that give a pixel an area, not {geotransform}.")
        self._terms = terms.reshape(2, 3)
        self._inverse = np.linalg.inv(self._terms[:, 1:])

    @property
    def geotransform(self) -> GeoTransform:
        return tuple(self._terms.ravel().tolist())

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return (np.asarray(xy) - self._terms[:, 0]) @ self._inverse.T

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return np.asarray(colrow) @ self._terms[:, 1:].T + self._terms[:, 0]


def lattice(box: Bounds) -> np.ndarray:
    return np.stack(np.meshgrid(np.linspace(box[0], box[2], 17), np.linspace(box[1], box[3], 17)), -1).reshape(-1, 2)


def _bounds_through(points: np.ndarray) -> Bounds:
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise ArsimError("The image's georeferencing places none of it on the map. Check its header and its CRS.")
    return (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def unwrapped(points: np.ndarray, longitude: float | None) -> np.ndarray:
    """With longitudes taken round the globe to within 180 degrees of `longitude`. None leaves them."""
    if longitude is None:
        return points
    return points - np.rint((points[:, :1] - longitude) / 360) * (360, 0)
