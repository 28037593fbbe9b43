"""The differences in geometries, fields and CRSs between QGIS 3.22 and 4.x, and between Qt 5 and 6.

The differences in Processing are in `tools/_compat.py`, because they are needed before this package may be loaded.
"""

from __future__ import annotations

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsField, QgsMapLayerProxyModel, QgsWkbTypes
from qgis.PyQt import QtCore

_VERSION: int = Qgis.QGIS_VERSION_INT

WkbType = Qgis.WkbType if _VERSION >= 33000 else QgsWkbTypes.Type


class GeometryType:
    """The geometry types of QGIS, under the same names in all versions."""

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


# Filters for a combo box of layers.
if _VERSION >= 33400:
    RASTERS = Qgis.LayerFilters(Qgis.LayerFilter.RasterLayer)
    POLYGON_LAYERS = Qgis.LayerFilters(Qgis.LayerFilter.PolygonLayer)
    LINES_AND_POLYGONS = Qgis.LayerFilters(Qgis.LayerFilter.LineLayer) | Qgis.LayerFilter.PolygonLayer
else:
    RASTERS = QgsMapLayerProxyModel.Filter.RasterLayer
    POLYGON_LAYERS = QgsMapLayerProxyModel.Filter.PolygonLayer
    LINES_AND_POLYGONS = QgsMapLayerProxyModel.Filter.LineLayer | QgsMapLayerProxyModel.Filter.PolygonLayer
POLYGONS_AND_RASTERS = RASTERS | POLYGON_LAYERS


def _field_type(name: str) -> object:
    """Return the type of a field, by its name in `QMetaType`. Before QGIS 3.38, fields have the types of `QVariant`."""
    if _VERSION >= 33800:
        return getattr(QtCore.QMetaType.Type, name)
    return getattr(QtCore.QVariant.Type, name.removeprefix("QVariant").removeprefix("Q"))


# The types of QGIS for each kind of field that `files.vectors.Field` knows. New fields get the first type.
_FIELD_TYPES = {
    kind: list(map(_field_type, names.split()))
    for kind, names in {
        "bool": "Bool",
        "int32": "Int",
        "int": "LongLong UInt ULongLong",
        "float": "Double",
        "str": "QString",
        "date": "QDate",
        "time": "QTime",
        "datetime": "QDateTime",
        "bytes": "QByteArray",
        "json": "QVariantMap QVariantList QStringList",
    }.items()
}


def new_field(name: str, kind: type | str) -> QgsField:
    """Return a field for values of Python's bool, int, float or str. The type may be given by its name."""
    return QgsField(name, _FIELD_TYPES[getattr(kind, "__name__", str(kind))][0])


def kind_of_field(field: QgsField) -> str:
    """Return the kind of a field, as `files.vectors.Field` names it. An unknown type counts as text."""
    return next((kind for kind, types in _FIELD_TYPES.items() if field.type() in types), "str")


def is_null(value: object) -> bool:
    """Return True if an attribute is NULL. In QGIS 3 that is a null QVariant, which is not None."""
    return value is None or (isinstance(value, QtCore.QVariant) and value.isNull())


def plain_value(value: object) -> object:
    """Convert an attribute from Qt's types to Python's. NULL and NaN become None, and dates become ISO 8601 text."""
    if isinstance(value, (QtCore.QDate, QtCore.QTime, QtCore.QDateTime)):
        return value.toString(QtCore.Qt.DateFormat.ISODateWithMs).replace(".000", "") or None
    if isinstance(value, QtCore.QByteArray):
        return bytes(value)
    return None if is_null(value) or value != value else value
