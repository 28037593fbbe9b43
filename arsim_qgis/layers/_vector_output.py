"""Writing of QGIS features to a file, or to any other feature sink of QGIS."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from osgeo import ogr
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from arsim_core import ArsimError
from arsim_qgis.files.vectors import Field, Records, write_layer_file
from arsim_qgis.layers._compat import kind_of_field, plain_value
from arsim_qgis.layers._crs import wkt_of
from arsim_qgis.layers._features import Features


def vector_driver(path: str) -> str:
    """Return GDAL's name for the vector format that the path's ending stands for, or ""."""
    return QgsVectorFileWriter.driverForExtension(Path(path).suffix.lower())


def write_vector_file(features: Features, path: str, *, table: str, shown_as: str, poll: Callable[[], None]) -> int:
    """Write the features in the format that the path's ending stands for, and return their number."""
    if not (driver := vector_driver(path)):
        raise ArsimError(f"Could not write {shown_as}: no vector format has this ending. Write a .gpkg file instead.")
    kind = features.wkb_type
    geometry_type = ogr.GT_SetModifier(int(QgsWkbTypes.flatType(kind)), QgsWkbTypes.hasZ(kind), QgsWkbTypes.hasM(kind))
    rows = (
        (None if geometry.isNull() else bytes(geometry.asWkb()), list(map(plain_value, attributes)))
        for geometry, attributes in features.rows_to_write(poll)
    )
    # In older versions of QGIS, only the code states the vertical part of a CRS.
    crs = features.crs.authid() if features.crs.authid().startswith("EPSG:") else wkt_of(features.crs)
    records = Records(geometry_type, crs, list(map(_plain_field, features.fields)), rows, _exact_wkt)
    return write_layer_file(records, path, driver, table=table, shown_as=shown_as, poll=poll)


def memory_layer(features: Features, name: str) -> QgsVectorLayer:
    layer = QgsMemoryProviderUtils.createMemoryLayer(name, features.fields, features.wkb_type, features.crs)
    fill_sink(features, layer.dataProvider(), shown_as=name, poll=lambda: None)
    layer.updateExtents()
    return layer


def fill_sink(features: Features, sink: QgsFeatureSink, *, shown_as: str, poll: Callable[[], None]) -> int:
    """Add the features to a QGIS feature sink, and return their number."""
    count = 0
    for geometry, attributes in features.rows_to_write(poll):
        count += 1
        feature = QgsFeature(features.fields)
        feature.setGeometry(geometry)
        feature.setAttributes(attributes)
        if not sink.addFeature(feature):
            raise ArsimError(f"Could not write to {shown_as}: {sink.lastError()}")
    return count


def _plain_field(field: QgsField) -> Field:
    width, precision = max(field.length(), 0), max(field.precision(), 0)
    return Field(field.name(), kind_of_field(field), width, precision, field.alias(), field.comment())


def _exact_wkt(wkb: bytes) -> str:
    """Convert WKB to WKT with all 17 digits, so that unchanged features of a map stay exactly where they are."""
    geometry = QgsGeometry()
    geometry.fromWkb(wkb)
    return str(geometry.asWkt().upper())
