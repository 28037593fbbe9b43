"""QGIS vector layers as the engine's map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from qgis.core import QgsCoordinateTransform, QgsFeatureRequest, QgsRectangle

from arsim_core import MapObjects
from arsim_core._placement import Bounds


class LayerMap:
    """A `MapSource` over layers in any CRS, each of them a class."""

    def __init__(self, layers: Sequence[Any], crs: Any, transform_context: Any) -> None:
        self.layers, self.crs, self._transform_context = layers, crs, transform_context

    @property
    def bounds(self) -> Bounds | None:
        boxes = [
            QgsCoordinateTransform(layer.crs(), self.crs, self._transform_context).transformBoundingBox(layer.extent())
            for layer in self.layers
        ]
        corners = np.array([(b.xMinimum(), b.yMinimum(), b.xMaximum(), b.yMaximum()) for b in boxes])
        return (*corners[:, :2].min(axis=0), *corners[:, 2:].max(axis=0))

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        request = QgsFeatureRequest().setNoAttributes().setDestinationCrs(self.crs, self._transform_context)
        request.setFilterRect(QgsRectangle(*window))
        parts = []
        for layer in self.layers:
            rows = [(f.id(), bytes(f.geometry().asWkb())) for f in layer.getFeatures(request) if f.hasGeometry()]
            geometries = shapely.from_wkb(np.array([wkb for _, wkb in rows], object))
            parts.append(MapObjects.of(geometries, layer=layer.name(), feature=[fid for fid, _ in rows]))
        return MapObjects.joined(parts).within(window, min_size=min_size)
