"""All that differs between QGIS 3.22 and 4.x, and between Qt 5 and 6."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsProcessing,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

VERSION: int = Qgis.QGIS_VERSION_INT

if VERSION >= 33600:
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    INTEGER, DOUBLE = Qgis.ProcessingNumberParameterType.Integer, Qgis.ProcessingNumberParameterType.Double
    ANY_GEOMETRY = Qgis.ProcessingSourceType.VectorAnyGeometry
    POINTS = Qgis.ProcessingSourceType.VectorPoint
    LINES = Qgis.ProcessingSourceType.VectorLine
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
else:
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    INTEGER, DOUBLE = QgsProcessingParameterNumber.Type.Integer, QgsProcessingParameterNumber.Type.Double
    ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
    POINTS = QgsProcessing.SourceType.TypeVectorPoint
    LINES = QgsProcessing.SourceType.TypeVectorLine
    POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon

WkbType: Any = Qgis.WkbType if VERSION >= 33000 else QgsWkbTypes.Type
if VERSION >= 33000:
    POINT, LINE, POLYGON, MIXED = (Qgis.GeometryType[name] for name in ("Point", "Line", "Polygon", "Unknown"))
else:
    POINT, LINE = QgsWkbTypes.GeometryType.PointGeometry, QgsWkbTypes.GeometryType.LineGeometry
    POLYGON, MIXED = QgsWkbTypes.GeometryType.PolygonGeometry, QgsWkbTypes.GeometryType.UnknownGeometry
OUTLINED = LINE, POLYGON, MIXED
PLAIN_TYPES = {WkbType.LineString, WkbType.Polygon, WkbType.MultiLineString, WkbType.MultiPolygon}
WKT_FOR_GDAL: Any = (
    Qgis.CrsWktVariant.PreferredGdal if VERSION >= 33600 else QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
)


def field(name: str, kind: type) -> QgsField:
    """A field for Python's bool, int, float or str."""
    if VERSION >= 33800:
        types = QtCore.QMetaType.Type
        text = types.QString
    else:
        types = QtCore.QVariant.Type
        text = types.String
    return QgsField(name, {bool: types.Bool, int: types.LongLong, float: types.Double, str: text}[kind])
