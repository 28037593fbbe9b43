"""Writing features to a file, or to any other sink of QGIS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSink,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from arsim_core import ArsimError
from arsim_qgis.layers._features import FEATURES_PER_POLL, Features

_SPREADSHEETS = ".csv", ".tsv"
_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"


def vector_driver(path: str) -> str:
    """The name of the format that the path's ending stands for, or ""."""
    return QgsVectorFileWriter.driverForExtension(Path(path).suffix)


def write_vector_file(
    features: Features, path: str, *, shown_as: str, context: QgsCoordinateTransformContext, poll: Callable[[], None]
) -> None:
    """In the format that the path's ending names. Messages call the file `shown_as`."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = vector_driver(path)
    options.fileEncoding = "UTF-8"
    options.layerOptions = ["GEOMETRY=AS_WKT"] if options.driverName == "CSV" else []
    writer = QgsVectorFileWriter.create(path, features.fields, features.wkb_type, features.crs, context, options)
    if writer.hasError():
        raise ArsimError(f"Could not write {shown_as}: {writer.errorMessage()}")
    if path.lower().endswith(_SPREADSHEETS):
        rows = ((geometry, list(map(_never_a_formula, values))) for geometry, values in features.rows)
        features = replace(features, rows=rows)
    count = fill_sink(features, writer, shown_as=shown_as, poll=poll)
    del writer  # closes the file, and does not tell if that fails
    if count and _reads_as_empty(path):
        raise ArsimError(f"Could not write {shown_as}. Is the disk full?")


def fill_sink(features: Features, sink: QgsFeatureSink, *, shown_as: str, poll: Callable[[], None]) -> int:
    """Returns how many features there were."""
    is_multi = QgsWkbTypes.isMultiType(features.wkb_type)
    count = 0
    for count, (geometry, attributes) in enumerate(features.rows, start=1):
        if count % FEATURES_PER_POLL == 0:
            poll()
        if is_multi and not geometry.isNull():
            geometry.convertToMultiType()
        feature = QgsFeature(features.fields)
        feature.setGeometry(geometry)
        feature.setAttributes(attributes)
        if not sink.addFeature(feature):
            raise ArsimError(f"Could not write to {shown_as}: {sink.lastError()}")
    return count


def _reads_as_empty(path: str) -> bool:
    layer = QgsVectorLayer(path)
    return layer.featureCount() in (0, -1) and not any(layer.getFeatures())  # -1 is an unknown count


def _never_a_formula(value: object) -> object:
    """Keeps a spreadsheet from running a user's text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
