"""QGIS vector layers as the engine's map."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProviderRegistry,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from arsim_core import ArsimError
from arsim_core.base import Bounds
from arsim_core.objects import Layer, LayeredMap
from arsim_qgis import _compat
from arsim_qgis._reprojection import Reprojection
from arsim_qgis.files._databank import CLASS_FIELD, MAP_TABLES, is_databank


def file_of(layer: Any) -> str:
    """The path behind a layer, or ""."""
    return str(_source_parts(layer).get("path") or "")


def _source_parts(layer: Any) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


class MapLayer:
    """A layer as it stands, with its filter and its unsaved edits. Make it on the main thread; read it on any."""

    def __init__(self, layer: Any, *, in_databank: bool = False, as_map: bool = True) -> None:
        self.name, self.crs, self.path = layer.name(), layer.crs(), file_of(layer)
        if Path(self.path).stem == self.name:  # a layer that Processing loads from a path is named after its file
            self.name = _source_parts(layer).get("layerName") or self.name
        if not isinstance(layer, QgsVectorLayer):
            raise ArsimError(
                f"The layer {self.name} is a picture or a web map, so it has no outlines to match. Use line or "
                "polygon layers. A scanned map can be traced first, with 'Trace a raster map'."
            )
        if as_map and layer.geometryType() not in _compat.OUTLINED:
            raise ArsimError(
                f"The layer {self.name} has no lines or polygons. Points have no shape to find in an image. "
                "Take it out of the map layers."
            )
        self.fields, self.extent, self.wkb_type = layer.fields(), layer.extent(), layer.wkbType()
        self.geometry_type = layer.geometryType()
        self.naming_fields = (
            [self.fields.indexOf(CLASS_FIELD)] if in_databank and CLASS_FIELD in self.fields.names() else []
        )
        self.source = QgsVectorLayerFeatureSource(layer)
        self._layer = layer  # a source does not outlive some providers

    @classmethod
    def all_of(cls, layers: Sequence[Any]) -> list[MapLayer]:
        """Each with a name of its own. A data bank that is given as a whole file stands for its map layers."""
        found = []
        for layer in layers:
            path = file_of(layer)
            if not is_databank(path):
                found.append(cls(layer))
            elif "|" not in layer.source():
                tables = (QgsVectorLayer(f"{path}|layername={table}", table) for table in MAP_TABLES)
                found += [cls(table, in_databank=True) for table in tables]
            elif layer.geometryType() in _compat.OUTLINED or len(layers) == 1:
                found.append(cls(layer, in_databank=True))
        for index, layer in enumerate(found):
            if layer.name in [earlier.name for earlier in found[:index]]:
                layer.name += f" ({index + 1})"
        return found


def plain_wkb(geometry: Any) -> bytes:
    """In two dimensions, and with curves as chains of straight pieces."""
    if geometry.wkbType() in _compat.PLAIN_TYPES:
        return bytes(geometry.asWkb())
    shape = geometry.constGet().segmentize()
    shape.dropZValue()
    shape.dropMValue()
    return bytes(shape.asWkb())


def layer_map(layers: Sequence[MapLayer], crs: Any, context: Any, beat: Callable[[], None]) -> LayeredMap:
    """The layers as one map in `crs`, each of them a class."""
    return LayeredMap([_Reader(layer, crs, context, beat) for layer in layers], is_geographic=crs.isGeographic())


class _Reader(Layer):
    def __init__(self, layer: MapLayer, crs: Any, context: Any, beat: Callable[[], None]) -> None:
        # A drawing cannot state a CRS, so it is taken to be in the image's.
        if crs.isValid() and not layer.crs.isValid() and Path(layer.path).suffix.lower() != ".dxf":
            raise ArsimError(f"The layer {layer.name} has no CRS. Set one in its properties, under Source.")
        self._layer, self._beat, self.name, self.is_geographic = layer, beat, layer.name, layer.crs.isGeographic()
        box, is_empty = layer.extent, next(layer.source.getFeatures(QgsFeatureRequest().setLimit(1)), None) is None
        self.extent = None if is_empty else (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
        there, back = Reprojection(layer.crs, crs, context), Reprojection(crs, layer.crs, context)
        self.into_map, self.from_map = (None, None) if there.is_identity else (there, back)

    def features(self, box: Bounds | None, min_size: float) -> Iterator[tuple[bytes, str, int]]:
        named = self._layer.naming_fields
        request = QgsFeatureRequest().setSubsetOfAttributes(named)
        if box:
            request.setFilterRect(QgsRectangle(*box))
        for count, feature in enumerate(self._layer.source.getFeatures(request)):
            if not count % 2000:
                self._beat()
            shape = feature.geometry()
            if shape.isNull() or (
                min_size and max(shape.boundingBox().width(), shape.boundingBox().height()) < min_size
            ):
                continue
            yield plain_wkb(shape), str(feature[named[0]]) if named else self.name, feature.id()
