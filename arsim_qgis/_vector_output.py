"""Vector outputs, from shapely geometries and numpy columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsVectorFileWriter, QgsVectorLayer, QgsWkbTypes

from arsim_core import ArsimError
from arsim_qgis import _compat

if TYPE_CHECKING:
    from arsim_qgis._job import Job

_FIELD_KINDS = {"b": bool, "i": int, "u": int, "f": float}
_SPREADSHEETS = ".csv", ".tsv"


def fields_of(columns: Mapping[str, np.ndarray]) -> QgsFields:
    fields = QgsFields()
    for title, column in columns.items():
        fields.append(_compat.field(title, _FIELD_KINDS.get(column.dtype.kind, str)))
    return fields


def rows_of(columns: Mapping[str, np.ndarray]) -> Iterable[list[Any]]:
    """NaN becomes NULL."""
    return (
        [None if value != value else value for value in row] for row in zip(*(c.tolist() for c in columns.values()))
    )


def geometries_of(shapes: Sequence[Any] | np.ndarray) -> Iterable[QgsGeometry]:
    # Inside QGIS a shapely wheel may call QGIS's older GEOS, which rejects the default of four dimensions.
    for wkb in shapely.to_wkb(np.array(shapes, object), output_dimension=2):
        geometry = QgsGeometry()
        if wkb is not None:
            geometry.fromWkb(wkb)
        yield geometry


def write_features(
    job: Job, name: str, wkb_type: Any, crs: Any, fields: Any, features: Iterable[tuple[Any, list[Any]]]
) -> str | None:
    """Fills an output with pairs of a geometry and its values, and returns its id. A file is staged."""
    if not job.wants(name):
        return None
    path = job.vector_file(name)
    if path:
        destination, staged = job.output_file(name)
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = QgsVectorFileWriter.driverForExtension(Path(path).suffix), "UTF-8"
        options.layerOptions = ["GEOMETRY=AS_WKT"] if options.driverName == "CSV" else []
        sink = QgsVectorFileWriter.create(staged, fields, wkb_type, crs, job.context.transformContext(), options)
        if sink.hasError():
            raise ArsimError(f"Could not write {destination}: {sink.errorMessage()}")
    else:
        sink, destination = job.algorithm.parameterAsSink(job.parameters, name, job.context, fields, wkb_type, crs)
    count = 0
    for count, (geometry, values) in enumerate(features, 1):
        if not count % 1000:
            job.beat()
        if QgsWkbTypes.isMultiType(wkb_type) and not geometry.isNull():
            geometry.convertToMultiType()
        feature = QgsFeature(fields)
        feature.setGeometry(geometry)
        feature.setAttributes(list(map(as_text, values)) if path.lower().endswith(_SPREADSHEETS) else values)
        if not sink.addFeature(feature):
            raise ArsimError(f"Could not write to {destination}: {sink.lastError()}")
    del sink
    # A writer does not tell if its last step fails, as on a full disk.
    if (
        path
        and count
        and QgsVectorLayer(staged).featureCount() in (0, -1)
        and not any(QgsVectorLayer(staged).getFeatures())
    ):
        raise ArsimError(f"Could not write {destination}. Is the disk full?")
    return destination


def as_text(value: Any) -> Any:
    """Keeps a spreadsheet from running a user's text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
