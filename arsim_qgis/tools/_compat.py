"""The constants of Processing's parameters that differ between QGIS 3.22 and 4.x. See also `layers/_compat.py`."""

from __future__ import annotations

from qgis.core import Qgis, QgsProcessing, QgsProcessingParameterDefinition, QgsProcessingParameterNumber

if Qgis.QGIS_VERSION_INT >= 33600:
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    INTEGER = Qgis.ProcessingNumberParameterType.Integer
    DOUBLE = Qgis.ProcessingNumberParameterType.Double
    ANY_GEOMETRY = Qgis.ProcessingSourceType.VectorAnyGeometry
    POINTS = Qgis.ProcessingSourceType.VectorPoint
    LINES = Qgis.ProcessingSourceType.VectorLine
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
else:
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    INTEGER = QgsProcessingParameterNumber.Type.Integer
    DOUBLE = QgsProcessingParameterNumber.Type.Double
    ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
    POINTS = QgsProcessing.SourceType.TypeVectorPoint
    LINES = QgsProcessing.SourceType.TypeVectorLine
    POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
