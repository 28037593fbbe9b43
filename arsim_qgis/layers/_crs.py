"""CRSs between GDAL and QGIS, and positions between CRSs, by QGIS and the project's transform context."""

from __future__ import annotations

import struct

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsRectangle,
)

from arsim_core.base import Bounds
from arsim_qgis.files import RasterFile, Reproject, horizontal
from arsim_qgis.layers._compat import WKT_FOR_GDAL
from arsim_qgis.layers._crs_thread import lasting_crs

_WKB_START = struct.Struct("<BII")  # byte order, type, number of vertices
_LITTLE_ENDIAN, _LINE_STRING = 1, 2
_PARTS_ON_FAILURE = 16  # one lost point fails a whole line, so its parts are tried on their own


def crs_of(image: RasterFile) -> QgsCoordinateReferenceSystem:
    """Not valid for an image that has none."""
    return crs_from(image.crs)


def crs_from(wkt: str) -> QgsCoordinateReferenceSystem:
    return lasting_crs(horizontal(wkt))


def move_by_qgis(context: QgsCoordinateTransformContext) -> Reproject:
    """With the project's choice of datum transformations."""
    return lambda source, target: Reprojection(crs_from(source), crs_from(target), context)


def corners_of(box: QgsRectangle) -> Bounds:
    return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.toWkt(WKT_FOR_GDAL)) if crs.isValid() else ""


class Reprojection:
    """Moves positions (n, 2). Those that the target cannot show, such as those behind the globe, become NaN."""

    def __init__(
        self,
        source: QgsCoordinateReferenceSystem,
        target: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext,
    ) -> None:
        self.is_identity = not source.isValid() or not target.isValid() or source == target
        self._transform = QgsCoordinateTransform(source, target, context)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, "<f8")
        if self.is_identity or not len(points):
            return points
        line = QgsGeometry()  # as one line, the points need no loop in Python
        line.fromWkb(_WKB_START.pack(_LITTLE_ENDIAN, _LINE_STRING, len(points)) + points.tobytes())
        try:
            line.transform(self._transform)
        except QgsCsException:
            if len(points) == 1:
                return np.full((1, 2), np.nan)
            parts = np.array_split(points, min(len(points), _PARTS_ON_FAILURE))
            return np.concatenate([self(part) for part in parts])
        moved = np.frombuffer(bytes(line.asWkb()), "<f8", offset=_WKB_START.size).reshape(-1, 2)
        return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)
