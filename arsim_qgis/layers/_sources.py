"""The data behind a QGIS layer: its file, its table, and the other layers that it is made of."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from arsim_qgis.files.base import Source, open_if_possible
from arsim_qgis.files.staging import is_database, table_names
from arsim_qgis.files.vectors import DATABANK_TABLES

# The parts of a layer's source that do not belong to the name by which GDAL opens it.
_ACCESS = "openOptions", "credentialOptions", "authcfg"


class LayerReference(NamedTuple):
    """A description of a layer that stays valid after the layer is deleted, and that any thread may use."""

    id: str
    name: str
    source: str  # it may hold credentials
    provider: str
    is_raster: bool

    @classmethod
    def to(cls, layer: QgsMapLayer) -> LayerReference:
        return cls(
            layer.id(), public_name(layer), layer.source(), layer.providerType(), isinstance(layer, QgsRasterLayer)
        )

    def in_project(self, project: QgsProject) -> QgsMapLayer | None:
        """Return the layer in the project, and add it if it is not there. Return None if it cannot be opened."""
        alike = (layer for layer in project.mapLayers().values() if layer.source() == self.source)
        kind = QgsRasterLayer if self.is_raster else QgsVectorLayer
        for layer in (project.mapLayer(self.id), next(alike, None)):
            if layer is not None:
                return layer
        layer = kind(self.source, self.name, self.provider)
        return project.addMapLayer(layer) if layer.isValid() else None


def public_name(layer: QgsMapLayer) -> str:
    """Return a layer's name, or its file's name if Processing has derived the name from a secret in a URL."""
    return Source.parse(layer.source()).public_layer_name(layer.name())


def source_parts(layer: QgsMapLayer) -> dict[str, Any]:
    """Return the parts of a layer's source, as its provider decodes them. They may hold credentials."""
    return _decoded(layer.providerType(), layer.source())


def file_of(layer: QgsMapLayer) -> str:
    """Return the path of a layer's file, or "" if it has none."""
    return str(source_parts(layer).get("path") or "")


def gdal_name(layer: QgsMapLayer) -> str:
    """Return the name by which GDAL opens a raster layer. QGIS has already given GDAL any cloud credentials."""
    parts = _decoded("gdal", layer.dataProvider().dataSourceUri(True))
    if not any(key in parts for key in _ACCESS):
        return str(layer.dataProvider().dataSourceUri(True) if "authcfg=" in layer.source() else layer.source())
    return str(QgsProviderRegistry.instance().encodeUri("gdal", {k: v for k, v in parts.items() if k not in _ACCESS}))


def database_table(provider: str, source: str) -> tuple[str, ...]:
    """Return a key that identifies a table on a database server, or an empty tuple for any other source."""
    uri = QgsDataSourceUri(source)
    return (provider, uri.service(), uri.host(), uri.database(), uri.schema(), uri.table()) if uri.table() else ()


def origins(layer: QgsMapLayer) -> Iterator[tuple[str, str]]:
    """Yield the provider and the source of a layer, and of every layer that it joins or queries."""
    yield layer.providerType(), layer.source()
    if not isinstance(layer, QgsVectorLayer):
        return
    parts = [join.joinLayer() for join in layer.vectorJoins()]
    if layer.providerType() == "virtual":
        project = layer.project() or QgsProject.instance()
        parts += [project.mapLayer(dependency.layerId()) for dependency in layer.dependencies()]
        for part in QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode())).sourceLayers():
            if part.isReferenced():
                parts.append(project.mapLayer(part.reference()))
            else:
                yield part.provider(), part.source()
    for part in filter(None, parts):
        yield from origins(part)


def vector_file(provider: str, source: str) -> tuple[str, str]:
    """Return the path by which GDAL opens a vector layer's file, and the name of its table or ""."""
    parts = _decoded(provider, source)
    path = "".join(parts.get(key, "") for key in ("vsiPrefix", "path", "vsiSuffix"))
    return path, str(parts.get("layerName", ""))


def source_of(provider: str, source: str) -> Source:
    """Return the file and the tables that a layer reads, so that a `Guard` can protect them from the outputs."""
    parts = _decoded(provider, source)
    path = f"{parts.get('vsiPrefix') or ''}{parts.get('path') or ''}"
    if provider == "gdal":
        return Source(path, tables=(str(parts.get("layerName") or ""),))
    is_query = str(parts.get("subset") or "").lstrip().lower().startswith("select")
    if is_query or not is_database(Path(path)):
        return Source(path)
    if parts.get("layerName"):
        return Source(path, tables=(parts["layerName"],))
    dataset = open_if_possible(path)
    index = int(parts.get("layerId") or 0)
    # If the file is a data bank, all its tables may be read.
    return Source(path, tables=(*table_names(dataset)[index : index + 1], *DATABANK_TABLES) if dataset else None)


def _decoded(provider: str, source: str) -> dict[str, Any]:
    parts = QgsProviderRegistry.instance().decodeUri(provider, source)
    return {key: value for key, value in parts.items() if value}
