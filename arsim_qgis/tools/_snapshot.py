"""What a tool takes from its input layers on the main thread, since no other thread may touch them."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsRasterRenderer, QgsVectorLayer

from arsim_qgis.layers import MapLayer, file_of
from arsim_qgis.tools._values import Values

_SINGLE_LAYERS = "raster", "source", "vector", "layer"  # Processing's names for types of parameters


class Snapshot:
    def __init__(self, values: Values) -> None:
        self.files: list[str] = []  # behind all inputs; no output may replace one
        self.map_layers: dict[str, list[MapLayer]] = {}  # by parameter
        self.renderers: dict[str, QgsRasterRenderer] = {}  # by parameter
        for definition in values.given():
            name, kind = definition.name(), definition.type()
            if kind == "file":
                self.files.append(values.file(name))
            elif kind == "multilayer":
                layers = values.layers(name)
                self.map_layers[name] = MapLayer.all_of(layers)
                self.files += map(file_of, layers)
            elif kind in _SINGLE_LAYERS and (layer := values.layer(name)):
                self._take_layer(name, kind, layer)

    def release(self) -> None:
        """Its layers keep their files open, and the tool that holds it may live on."""
        self.map_layers = {}
        self.renderers = {}

    def _take_layer(self, name: str, kind: str, layer: QgsMapLayer) -> None:
        self.files.append(file_of(layer))
        if kind == "raster" and layer.renderer():
            self.renderers[name] = layer.renderer().clone()
        elif kind == "vector":
            self.map_layers[name] = [MapLayer(layer, needs_outlines=False)]
        elif kind == "layer" and isinstance(layer, QgsVectorLayer):  # a mask, which may as well be a raster
            self.map_layers[name] = [MapLayer(layer)]
