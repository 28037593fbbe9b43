"""Arrays of positions between CRSs, by QGIS and the project's transform context."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry

from arsim_core.base import Placement, unwrapped


class Reprojection:
    """Positions that the target cannot show, such as those behind the globe, become NaN."""

    def __init__(self, source: Any, target: Any, context: Any) -> None:
        self.is_identity = not source.isValid() or not target.isValid() or source == target
        self._transform = QgsCoordinateTransform(source, target, context)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, "<f8")
        if self.is_identity or not len(points):
            return points
        line = QgsGeometry()
        line.fromWkb(struct.pack("<BII", 1, 2, len(points)) + points.tobytes())
        try:
            line.transform(self._transform)
        except QgsCsException:
            if len(points) == 1:
                return np.full((1, 2), np.nan)
            return np.concatenate([self(part) for part in np.array_split(points, min(len(points), 16))])
        moved = np.frombuffer(bytes(line.asWkb()), "<f8", offset=9).reshape(-1, 2)
        return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)


class Reprojected(Placement):
    """A placement as seen from another CRS."""

    def __init__(self, placement: Placement, own: Any, other: Any, context: Any) -> None:
        self._placement = placement
        self._out, self._back = Reprojection(own, other, context), Reprojection(other, own, context)
        self._middle = placement.to_map(np.zeros((1, 2)))[0, 0] if own.isGeographic() else None

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._placement.to_pixels(unwrapped(self._back(xy), self._middle))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return self._out(self._placement.to_map(colrow))
