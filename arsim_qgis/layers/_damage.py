"""Detection of layers whose files are damaged. QGIS shows the part that it can read, and reports no error."""

from __future__ import annotations

from qgis.core import QgsFeatureRequest, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from arsim_core import ArsimError
from arsim_qgis.files.vectors import check_lines_read, check_vector_file
from arsim_qgis.layers._sources import file_of, origins, vector_file

_FILE_PROVIDERS = "ogr", "spatialite", "gpx"


def check_undamaged(layer: QgsVectorLayer) -> None:
    """Raise an `ArsimError` if the file of a layer, or of a layer that it joins or queries, is truncated or damaged."""
    for provider, source in origins(layer):
        if provider in _FILE_PROVIDERS:
            check_vector_file(*vector_file(provider, source))
    if not layer.isValid():
        raise ArsimError(f"The layer {layer.name()} cannot be read. Its file may be missing, cut off or damaged.")
    if layer.providerType() == "delimitedtext":
        _check_delimited_text(layer)


def _check_delimited_text(layer: QgsVectorLayer) -> None:
    """Raise an `ArsimError` if the delimited text provider has discarded rows. Its feature ids are line numbers."""
    options = QUrlQuery(QUrl.fromEncoded(layer.source().encode()))
    options.removeAllQueryItems("subset")
    address = QUrl.fromLocalFile(file_of(layer))
    address.setQuery(options)
    whole = QgsVectorLayer(bytes(address.toEncoded()).decode(), "", "delimitedtext") if layer.subsetString() else layer
    lines = {feature.id() for feature in whole.dataProvider().getFeatures(QgsFeatureRequest().setNoAttributes())}
    has_header = options.queryItemValue("useHeader").lower() not in ("no", "n", "false")
    check_lines_read(
        file_of(layer), lines, skipped=int(options.queryItemValue("skipLines") or 0), has_header=has_header
    )
