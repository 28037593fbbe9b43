"""QGIS vector layers as the engine's map."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from qgis.core import (
    QgsFeatureRequest,
    QgsProviderRegistry,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from arsim_core import ArsimError, MapObjects
from arsim_core._placement import Bounds, lattice
from arsim_core.databank._repair import from_wkb, moved_where_possible
from arsim_qgis import _compat
from arsim_qgis._reprojection import Reprojection, unwrapped
from arsim_qgis.files._databank import CLASS_FIELD, MAP_TABLES, is_databank

_EVERYWHERE = -1e300, -1e300, 1e300, 1e300


def file_of(layer: Any) -> str:
    """The path behind a layer, or ""."""
    return str(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or "")


class MapLayer:
    """A layer as it stands, with its filter and its unsaved edits. Make it on the main thread; read it on any."""

    def __init__(self, layer: Any, *, in_databank: bool = False) -> None:
        self.name, self.crs, self.path = layer.name(), layer.crs(), file_of(layer)
        if not isinstance(layer, QgsVectorLayer):
            raise ArsimError(
                f"The layer {self.name} is a picture or a web map, so it has no outlines to match. Use line or "
                "polygon layers. A scanned map can be traced first, with 'Trace a raster map'."
            )
        if layer.geometryType() not in _compat.OUTLINED:
            raise ArsimError(
                f"The layer {self.name} has no lines or polygons. Points have no shape to find in an image. "
                "Take it out of the map layers."
            )
        self.fields, self.extent, self.wkb_type = layer.fields(), layer.extent(), layer.wkbType()
        self.class_field = self.fields.indexOf(CLASS_FIELD) if in_databank else -1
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

    def read(self, box: Bounds | None, min_size: float, beat: Callable[[], None]) -> MapObjects:
        """In the layer's own CRS."""
        request = QgsFeatureRequest().setSubsetOfAttributes([self.class_field] if self.class_field >= 0 else [])
        if box:
            request.setFilterRect(QgsRectangle(*box))
        ids, shapes, classes = [], [], []
        for count, feature in enumerate(self.source.getFeatures(request)):
            if not count % 2000:
                beat()
            geometry = feature.geometry()
            if geometry.isNull():
                continue
            if min_size and max(geometry.boundingBox().width(), geometry.boundingBox().height()) < min_size:
                continue
            ids.append(feature.id())
            shapes.append(plain_wkb(geometry))
            classes.append(str(feature[self.class_field] or self.name) if self.class_field >= 0 else self.name)
        return MapObjects.of(from_wkb(shapes), layer=classes, feature=ids)


def plain_wkb(geometry: Any) -> bytes:
    """In two dimensions, and with curves as chains of straight pieces."""
    if geometry.wkbType() in _compat.PLAIN_TYPES:
        return bytes(geometry.asWkb())
    shape = geometry.constGet().segmentize()
    shape.dropZValue()
    shape.dropMValue()
    return bytes(shape.asWkb())


class LayerMap:
    """A `MapSource` over layers in any CRS, each of them a class."""

    def __init__(self, layers: Sequence[MapLayer], crs: Any, context: Any, beat: Callable[[], None]) -> None:
        if not layers:
            raise ArsimError("The map has no layers. Choose one or more line or polygon layers.")
        for layer in layers:
            # A drawing cannot state a CRS, so it is taken to be in the image's.
            if crs.isValid() and not layer.crs.isValid() and Path(layer.path).suffix.lower() != ".dxf":
                raise ArsimError(f"The layer {layer.name} has no CRS. Set one in its properties, under Source.")
        self.layers, self.crs, self._context, self._beat = layers, crs, context, beat

    @property
    def bounds(self) -> Bounds | None:
        filled = [layer for layer in self.layers if any(layer.source.getFeatures(QgsFeatureRequest().setLimit(1)))]
        if not filled:
            return None
        corners = np.concatenate([self._into_map(layer)(lattice(_box(layer.extent))) for layer in filled])
        # Projections tear wide extents apart, and degrees come round again.
        is_wide = any(layer.crs.isGeographic() and layer.extent.width() > 20 for layer in filled)
        if is_wide or not np.isfinite(corners).all():
            return _EVERYWHERE
        low, high = corners.min(axis=0), corners.max(axis=0)
        margin = (high - low) / 100 + (360 * self.crs.isGeographic(), 0)
        return (*(low - margin).tolist(), *(high + margin).tolist())

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        parts = []
        for layer in self.layers:
            into_map = self._into_map(layer)
            for box, turn in self._boxes(layer, window):
                scale = (box[3] - box[1]) / ((window[3] - window[1]) or 1) if box else 0
                objects = layer.read(box, min_size * scale / 2, self._beat)
                objects = _cut_to(objects, box) if box else objects
                if into_map.is_identity:
                    parts.append(objects.moved(lambda points, turn=turn: points - (turn, 0)) if turn else objects)  # type: ignore[misc]
                    continue
                middle = (window[0] + window[2]) / 2 if self.crs.isGeographic() else None
                moved = moved_where_possible(objects.geometry, lambda p, f=into_map, m=middle: unwrapped(f(p), m))  # type: ignore[misc]
                parts.append(MapObjects.of(moved, layer=objects.layer, feature=objects.feature))
        return MapObjects.joined(parts).within(window, min_size=min_size)

    def everything(self) -> MapObjects:
        parts = []
        for layer in self.layers:
            objects = layer.read(None, 0, self._beat)
            moved = moved_where_possible(objects.geometry, self._into_map(layer))
            parts.append(MapObjects.of(moved, layer=objects.layer, feature=objects.feature))
        return MapObjects.joined(parts)

    def _into_map(self, layer: MapLayer) -> Reprojection:
        return Reprojection(layer.crs, self.crs, self._context)

    def _boxes(self, layer: MapLayer, window: Bounds) -> Iterator[tuple[Bounds | None, float]]:
        """The window in the layer's CRS, or None if it has no such shape; once for each turn round the globe."""
        places = Reprojection(self.crs, layer.crs, self._context)(lattice(window))
        if not np.isfinite(places).all():
            yield None, 0
            return
        if layer.crs.isGeographic() and layer.crs != self.crs:
            places = unwrapped(places, places[len(places) // 2, 0])
        low, high = places.min(axis=0), places.max(axis=0)
        if layer.crs.isGeographic() and layer.crs != self.crs and high[0] - low[0] > 180:  # around a pole
            yield None, 0
            return
        low, high = low - (high - low) / 50, high + (high - low) / 50
        for turn in (0, -360, 360) if layer.crs.isGeographic() else (0,):
            box = low[0] + turn, low[1], high[0] + turn, high[1]
            if not turn or (box[0] < layer.extent.xMaximum() and box[2] > layer.extent.xMinimum()):
                yield box, turn


def _box(rectangle: Any) -> Bounds:
    return rectangle.xMinimum(), rectangle.yMinimum(), rectangle.xMaximum(), rectangle.yMaximum()


def _cut_to(objects: MapObjects, box: Bounds) -> MapObjects:
    """Cuts off what reaches far beyond the box, as a continent does, which another CRS might not show."""
    size = max(box[2] - box[0], box[3] - box[1])
    wide = np.add(box, np.array([-1, -1, 1, 1]) * size / 2)
    extents = shapely.bounds(objects.geometry)
    is_vast = (extents[:, 2:] - extents[:, :2]).max(axis=1, initial=0) > 4 * size
    if not is_vast.any():
        return objects
    geometry = objects.geometry.copy()
    for index in np.flatnonzero(is_vast):
        try:
            cut = shapely.clip_by_rect(geometry[index], *wide)
        except shapely.errors.GEOSException:  # an invalid ring
            cut = shapely.make_valid(geometry[index]).intersection(shapely.box(*wide))
        geometry[index] = shapely.segmentize(cut, size / 20)
    return MapObjects.of(geometry, layer=objects.layer, feature=objects.feature)
