"""Conversion of CRSs between GDAL and QGIS, and reprojection with QGIS and the project's transform context."""

from __future__ import annotations

import re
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
from arsim_core.geodata import Reproject
from arsim_qgis.files.crs import horizontal, is_on_a_globe, spatial_reference
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.layers._compat import WKT_FOR_GDAL
from arsim_qgis.layers._crs_thread import lasting_crs

# The start of a line as WKB: the byte order, the geometry type and the number of vertices.
_WKB_START = struct.Struct("<BII")
_LITTLE_ENDIAN, _LINE_STRING = 1, 2
# One failing point makes QGIS fail for a whole line. The line is then split into this many parts, and each is tried
# again.
_PARTS_ON_FAILURE = 16
# Two ellipsoids count as the same if their polar radii differ by less than this many metres.
_SAME_ELLIPSOID = 0.01


def crs_of(image: RasterFile) -> QgsCoordinateReferenceSystem:
    """Return an image's CRS for QGIS. It is an invalid CRS if the image has none."""
    return crs_from(image.crs)


def crs_from(wkt: str) -> QgsCoordinateReferenceSystem:
    """Return the QGIS CRS for the horizontal part of a CRS. This is safe on any thread."""
    crs = lasting_crs(horizontal(wkt))
    own = spatial_reference(wkt) if crs.authid() and is_on_a_globe(wkt) else None
    if own and abs(own.GetSemiMinor() - spatial_reference(wkt_of(crs)).GetSemiMinor()) > _SAME_ELLIPSOID:
        # QGIS takes an unknown datum for any known one, such as a sphere for WGS 84. That moves Mercator by kilometres.
        return lasting_crs(re.sub(r'DATUM\["[^"]*"', 'DATUM["Custom datum"', horizontal(wkt), count=1))
    return crs


def move_by_qgis(context: QgsCoordinateTransformContext) -> Reproject:
    """Return a `Reproject` function that uses QGIS, with the project's choice of datum transformations."""
    return lambda source, target: Reprojection(crs_from(source), crs_from(target), context)


def corners_of(box: QgsRectangle) -> Bounds:
    """Return a rectangle as (least x, least y, greatest x, greatest y)."""
    return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    """Return a QGIS CRS as WKT for GDAL, or "" if it is invalid."""
    return str(crs.toWkt(WKT_FOR_GDAL)) if crs.isValid() else ""


class Reprojection:
    """A function that reprojects positions (n, 2) with QGIS.

    A position that the target CRS cannot represent, such as one on the far side of the globe, becomes NaN.
    """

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
