"""Writing features to a file, or to any other sink of QGIS."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSink,
    QgsMemoryProviderUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from arsim_core import ArsimError
from arsim_qgis.files import LOSSLESS_DRIVER, VectorContent, checked, written_without_loss
from arsim_qgis.layers._features import Features, polled
from arsim_qgis.layers._fitting import fitted, unrounded

_GDAL_DRIVERS = {"MapInfo MIF": "MapInfo File", "SpatiaLite": "SQLite"}  # where QGIS has a name of its own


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
    """Write the features in the format that the path's ending names, and return their count."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = vector_driver(path)
    options.layerName = table
    options.fileEncoding = "UTF-8"
    driver = _GDAL_DRIVERS.get(options.driverName, options.driverName)
    if driver == LOSSLESS_DRIVER:  # its rows need not be held in memory
        features, content = unrounded(features), VectorContent(driver, [], "", None, 0, shown_as)
    else:
        features, content = fitted(features, driver, shown_as=shown_as, poll=poll)
    with written_without_loss(path, content) as (name, layer_options):
        options.layerOptions = ["SEPARATOR=TAB"] if path.lower().endswith(".tsv") else layer_options
        writer = QgsVectorFileWriter.create(name, features.fields, features.wkb_type, features.crs, context, options)
        try:
            if writer.hasError():
                raise ArsimError(f"Could not write {shown_as}: {writer.errorMessage()}")
            return fill_sink(features, writer, shown_as=shown_as, poll=poll)
        finally:
            # This closes the file. QGIS ignores a failure to commit; that of another format shows when it is read back.
            with checked(f"write {shown_as}") if driver == LOSSLESS_DRIVER else nullcontext():
                sip.delete(writer)


def memory_layer(features: Features, name: str) -> QgsVectorLayer:
    layer = QgsMemoryProviderUtils.createMemoryLayer(name, features.fields, features.wkb_type, features.crs)
    fill_sink(features, layer.dataProvider(), shown_as=name, poll=lambda: None)
    layer.updateExtents()
    return layer


def fill_sink(features: Features, sink: QgsFeatureSink, *, shown_as: str, poll: Callable[[], None]) -> int:
    """Returns how many features there were."""
    is_multi = QgsWkbTypes.isMultiType(features.wkb_type)
    count = 0
    for geometry, attributes in polled(features.rows, poll):
        count += 1
        if is_multi and not geometry.isNull():
            geometry.convertToMultiType()
        feature = QgsFeature(features.fields)
        feature.setGeometry(geometry)
        feature.setAttributes(attributes)
        if not sink.addFeature(feature):
            raise ArsimError(f"Could not write to {shown_as}: {sink.lastError()}")
    return count
