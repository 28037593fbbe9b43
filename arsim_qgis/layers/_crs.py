"""CRSs between GDAL and QGIS, and positions between CRSs, by QGIS and the project's transform context."""

from __future__ import annotations

import copy
import struct

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
)

from arsim_core.base import Placement, Window, unwrapped
from arsim_qgis.files import RasterFile, spatial_reference
from arsim_qgis.layers._compat import WKT_FOR_GDAL

_WKB_START = struct.Struct("<BII")  # byte order, type, number of vertices
_LITTLE_ENDIAN, _LINE_STRING = 1, 2
_PARTS_ON_FAILURE = 16  # one lost point fails a whole line, so its parts are tried on their own


def crs_of(image: RasterFile) -> QgsCoordinateReferenceSystem:
    """Not valid for an image that has none."""
    wkt = spatial_reference(image.crs).ExportToWkt(["FORMAT=WKT2"]) if image.crs else ""
    return QgsCoordinateReferenceSystem.fromWkt(wkt)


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


class Reprojected(Placement):
    """A placement in the CRS `own`, as seen from the CRS `other`. `frame` is the image's."""

    def __init__(
        self,
        placement: Placement,
        frame: Window,
        own: QgsCoordinateReferenceSystem,
        other: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext,
    ) -> None:
        self._placement = placement
        self._out = Reprojection(own, other, context)
        self._back = Reprojection(other, own, context)
        centre = np.array([[frame.width, frame.height]]) / 2
        self._longitude = placement.to_map(centre)[0, 0] if own.isGeographic() else None

    def of(self, placement: Placement) -> Placement:
        """The same view of another placement nearby."""
        other = copy.copy(self)
        other._placement = placement
        return other

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._placement.to_pixels(unwrapped(self._back(xy), self._longitude))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return self._out(self._placement.to_map(colrow))
