"""Writing features to a file, or to any other sink of QGIS."""

from __future__ import annotations

from collections.abc import Callable
from itertools import starmap
from pathlib import Path

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from arsim_core import ArsimError
from arsim_qgis.files import never_a_formula, written_through_memory
from arsim_qgis.layers._compat import WkbType, new_field
from arsim_qgis.layers._crs import wkt_of
from arsim_qgis.layers._features import FEATURES_PER_POLL, Features, Row

_TABLES = "CSV", "XLSX", "ODS"  # drivers


def vector_driver(path: str) -> str:
    """The name of the format that the path's ending stands for, or ""."""
    suffix = Path(path).suffix.lower()
    if suffix == ".mif":  # QGIS would choose the driver that writes MapInfo's TAB
        return "MapInfo MIF"
    return QgsVectorFileWriter.driverForExtension(suffix)


def write_vector_file(
    features: Features,
    path: str,
    *,
    table: str,
    shown_as: str,
    context: QgsCoordinateTransformContext,
    poll: Callable[[], None],
) -> int:
    """In the format that the path's ending names. Messages call the file `shown_as`. Returns the count of features."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = vector_driver(path)
    options.layerName = table
    options.fileEncoding = "UTF-8"
    if options.driverName in _TABLES:
        features = _as_table(features, is_text=options.driverName == "CSV")
        options.layerOptions = ["SEPARATOR=TAB"] if path.lower().endswith(".tsv") else []
    with written_through_memory(path, shown_as=shown_as) as name:
        writer = QgsVectorFileWriter.create(name, features.fields, features.wkb_type, features.crs, context, options)
        try:
            if writer.hasError():
                raise ArsimError(f"Could not write {shown_as}: {writer.errorMessage()}")
            return fill_sink(features, writer, shown_as=shown_as, poll=poll)
        finally:
            sip.delete(writer)  # closes the file


def memory_layer(features: Features, name: str) -> QgsVectorLayer:
    layer = QgsMemoryProviderUtils.createMemoryLayer(name, features.fields, features.wkb_type, features.crs)
    fill_sink(features, layer.dataProvider(), shown_as=name, poll=lambda: None)
    layer.updateExtents()
    return layer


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


def _as_table(features: Features, *, is_text: bool) -> Features:
    """For a format without geometries: each as WKT in the first column, and their CRS in the last."""
    names = {name.lower() for name in features.fields.names()}
    crs = features.crs.authid() if features.crs.authid().startswith("EPSG:") else wkt_of(features.crs)
    last = {"crs": crs} if crs and "crs" not in names else {}
    fields = QgsFields()
    for field in (new_field("WKT", str), *features.fields, *(new_field(name, str) for name in last)):
        renamed = QgsField(field)
        if fields.lookupField(field.name()) >= 0:
            renamed.setName(f"map_{field.name()}")
        fields.append(renamed)

    def cells(geometry: QgsGeometry, values: list[object]) -> Row:
        own = map(never_a_formula, values) if is_text else values
        return QgsGeometry(), [None if geometry.isNull() else geometry.asWkt().upper(), *own, *last.values()]

    return Features(WkbType.NoGeometry, features.crs, fields, starmap(cells, features.rows))
