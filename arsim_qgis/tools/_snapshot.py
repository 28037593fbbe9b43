"""The data that a tool copies from its input layers on the main thread, because other threads may not use them."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsRasterRenderer, QgsVectorLayer

from arsim_core import ArsimError
from arsim_qgis.files.base import Source
from arsim_qgis.files.rasters import GeoImage
from arsim_qgis.layers import (
    LayerReference,
    MapLayer,
    check_undamaged,
    database_table,
    origins,
    reference_of,
    source_of,
)
from arsim_qgis.tools._values import Values

_SINGLE_LAYERS = "raster", "source", "vector", "layer"  # Processing's names for types of parameters


class Snapshot:
    """The sources, features and renderers of a tool's input layers, in a form that its worker thread can use."""

    def __init__(self, values: Values) -> None:
        self.sources: list[Source] = []  # the files of all inputs, which no output may overwrite
        self.database_tables: set[tuple[str, ...]] = set()  # the inputs that are tables on database servers
        self.map_layers: dict[str, list[MapLayer]] = {}  # by parameter
        self.renderers: dict[str, QgsRasterRenderer] = {}  # by parameter
        self.references: dict[str, list[LayerReference]] = {}  # by parameter
        self.reference: GeoImage | None = None
        for definition in values.given():
            name, kind = definition.name(), definition.type()
            if kind == "file":
                self.sources.append(Source(values.file(name)))
            elif kind == "crs":  # a CRS first made on a task's thread breaks when that ends; see `_crs_thread`
                values.crs(name)
            elif kind == "extent":
                values.extent_crs(name)
            elif kind == "multilayer":
                layers = values.layers(name)
                if len(layers) < values.count(name):  # a model or a script may skip QGIS's own check of this
                    raise ArsimError(
                        f"One of the layers in '{values.label(name)}' cannot be opened. Its file may be missing, cut "
                        "off or damaged."
                    )
                self.map_layers[name] = MapLayer.all_of(layers)
                self.references[name] = list(map(LayerReference.to, layers))
                for layer in layers:
                    self._note_origins(layer)
            elif kind in _SINGLE_LAYERS and (layer := values.layer(name)):
                self._take_layer(name, kind, layer)

    def release(self) -> None:
        """Drop the layers, which would keep their files open for as long as the tool object exists."""
        self.map_layers = {}
        self.renderers = {}
        self.reference = None

    def _note_origins(self, layer: QgsMapLayer) -> None:
        for provider, source in origins(layer):
            self.sources.append(source_of(provider, source))
            self.database_tables.add(database_table(provider, source))

    def _take_layer(self, name: str, kind: str, layer: QgsMapLayer) -> None:
        self._note_origins(layer)
        self.references[name] = [LayerReference.to(layer)]
        if name == "REFERENCE":
            self.reference = reference_of(layer)
        elif kind == "raster" and layer.renderer():
            self.renderers[name] = layer.renderer().clone()
        elif kind == "vector":
            self.map_layers[name] = [MapLayer(layer, needs_outlines=False)]
        elif kind == "layer" and isinstance(layer, QgsVectorLayer):  # a mask, which may also be a raster
            self.map_layers[name] = [MapLayer(layer)]
        elif kind == "source":
            check_undamaged(layer)
