"""What differs in geometries, fields and CRSs between QGIS 3.22 and 4.x, and between Qt 5 and 6.

Processing's differences are in `tools/_compat.py`: they are needed before this package may be loaded.
"""

from __future__ import annotations

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsField, QgsMapLayerProxyModel, QgsWkbTypes
from qgis.PyQt import QtCore

_VERSION: int = Qgis.QGIS_VERSION_INT

WkbType = Qgis.WkbType if _VERSION >= 33000 else QgsWkbTypes.Type


class GeometryType:
    if _VERSION >= 33000:
        POINT = Qgis.GeometryType.Point
        LINE = Qgis.GeometryType.Line
        POLYGON = Qgis.GeometryType.Polygon
        MIXED = Qgis.GeometryType.Unknown
    else:
        POINT = QgsWkbTypes.GeometryType.PointGeometry
        LINE = QgsWkbTypes.GeometryType.LineGeometry
        POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry
        MIXED = QgsWkbTypes.GeometryType.UnknownGeometry


if _VERSION >= 33600:
    WKT_FOR_GDAL = Qgis.CrsWktVariant.PreferredGdal
else:
    WKT_FOR_GDAL = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL


# Filters for a box of layers.
if _VERSION >= 33400:
    RASTERS = Qgis.LayerFilters(Qgis.LayerFilter.RasterLayer)
    POLYGONS_AND_RASTERS = RASTERS | Qgis.LayerFilter.PolygonLayer
    LINES_AND_POLYGONS = Qgis.LayerFilters(Qgis.LayerFilter.LineLayer) | Qgis.LayerFilter.PolygonLayer
else:
    RASTERS = QgsMapLayerProxyModel.Filter.RasterLayer
    POLYGONS_AND_RASTERS = RASTERS | QgsMapLayerProxyModel.Filter.PolygonLayer
    LINES_AND_POLYGONS = QgsMapLayerProxyModel.Filter.LineLayer | QgsMapLayerProxyModel.Filter.PolygonLayer


def new_field(name: str, kind: type) -> QgsField:
    """A field for Python's bool, int, float or str."""
    if _VERSION >= 33800:
        types = QtCore.QMetaType.Type
        text = types.QString
    else:
        types = QtCore.QVariant.Type
        text = types.String
    return QgsField(name, {bool: types.Bool, int: types.LongLong, float: types.Double, str: text}[kind])


def is_null(value: object) -> bool:
    """On QGIS 3 an empty attribute is a null QVariant, which is not None and prints as NULL."""
    return value is None or (isinstance(value, QtCore.QVariant) and value.isNull())
