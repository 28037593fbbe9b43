"""Reading of QGIS vector layers as the engine's map."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from arsim_core import ArsimError
from arsim_core.base import Bounds
from arsim_core.objects import Layer, LayeredMap, from_wkb, single_parts
from arsim_qgis.files.atlas import Atlas, crs_of_rasters
from arsim_qgis.files.rasters import GeoImage, RasterFile
from arsim_qgis.files.vectors import CLASS_FIELD, DATABANK_TABLES, MAP_TABLES, is_databank
from arsim_qgis.layers._basemap import Basemap
from arsim_qgis.layers._compat import GeometryType, WkbType, is_null
from arsim_qgis.layers._crs import Reprojection, corners_of, crs_from, move_by_qgis, wkt_of
from arsim_qgis.layers._damage import check_undamaged
from arsim_qgis.layers._features import FEATURES_PER_POLL
from arsim_qgis.layers._sources import file_of, public_name, source_parts

_OUTLINED = GeometryType.LINE, GeometryType.POLYGON, GeometryType.MIXED
_PLAIN_TYPES = {WkbType.LineString, WkbType.Polygon, WkbType.MultiLineString, WkbType.MultiPolygon}


class MapLayer:
    """A snapshot of a vector layer, with its filter and its unsaved edits.

    Create it on the main thread. It can then be read on any thread. All its features are of one class, which is named
    after the layer, except in a data bank, where a field holds the class.
    """

    def __init__(self, layer: QgsMapLayer, *, in_databank: bool = False, needs_outlines: bool = True) -> None:
        self.path = file_of(layer)
        self.name = map_name(layer)
        if not isinstance(layer, QgsVectorLayer):
            raise ArsimError(
                f"The layer {self.name} is a picture or a web map, so it has no outlines to match. Use line or "
                "polygon layers. A scanned map can be traced first, with 'Trace a raster map'."
            )
        check_undamaged(layer)
        if needs_outlines and layer.geometryType() not in _OUTLINED:
            raise ArsimError(
                f"The layer {self.name} has no lines or polygons. Points cannot be matched to an image. "
                "Remove this layer from the map layers."
            )
        self.crs = layer.crs()
        self.fields = layer.fields()
        self.keys = _keys_of(layer)
        self.extent = layer.extent()
        self.wkb_type = layer.wkbType()
        self.geometry_type = layer.geometryType()
        self.has_class_field = in_databank and CLASS_FIELD in self.fields.names()
        self._class_index = self.fields.indexOf(CLASS_FIELD)
        self.source = QgsVectorLayerFeatureSource(layer)
        self._layer = layer  # with some providers, the feature source is valid only while the layer exists

    @classmethod
    def all_of(cls, layers: Sequence[QgsMapLayer]) -> list[MapLayer]:
        """Return snapshots of the layers, with unique names. A whole data bank file is replaced by its map tables."""
        found = []
        for layer in layers:
            path = file_of(layer)
            table = source_parts(layer).get("layerName")
            if not is_databank(path) or (table and table not in DATABANK_TABLES):
                found.append(cls(layer))
            elif "|" not in layer.source():
                tables = (QgsVectorLayer(f"{path}|layername={name}", name) for name in MAP_TABLES)
                found += [cls(table, in_databank=True) for table in tables]
            elif (
                layer.geometryType() in _OUTLINED or len(layers) == 1
            ):  # skip the nodes, unless no other layer is given
                found.append(cls(layer, in_databank=True))
        for index, layer in enumerate(found):
            if layer.name in [earlier.name for earlier in found[:index]]:
                layer.name += f" ({index + 1})"
        return found

    def class_of(self, feature: QgsFeature) -> str:
        """Return a feature's class: the value of its class field in a data bank, and otherwise the layer's name."""
        value = feature[self._class_index] if self.has_class_field else None
        return self.name if is_null(value) else str(value)

    def outlines(self, box: Bounds | None, poll: Callable[[], None]) -> Iterator[QgsFeature]:
        """Yield the features that intersect `box`, or all if it is None. Only the class attribute is read."""
        request = QgsFeatureRequest().setSubsetOfAttributes([self._class_index] if self.has_class_field else [])
        if box:
            request.setFilterRect(QgsRectangle(*box))
        for count, feature in enumerate(self.source.getFeatures(request)):
            if count % FEATURES_PER_POLL == 0:
                poll()
            yield feature

    def bounds(self, poll: Callable[[], None]) -> Bounds | None:
        """Return the layer's extent, or None if the layer is empty."""
        box = QgsRectangle(self.extent)
        if box.isNull():  # as for an OpenStreetMap file, which does not state its extent
            for feature in self.outlines(None, poll):
                if feature.hasGeometry():
                    box.combineExtentWith(feature.geometry().boundingBox())
        if box.isNull() or next(self.source.getFeatures(QgsFeatureRequest().setLimit(1)), None) is None:
            return None
        return corners_of(box)


def map_name(layer: QgsMapLayer) -> str:
    """Return the name that a layer has as a class of the map.

    Processing names a layer that it loads from a path after the file. The name of its table is used in that case.
    """
    is_named_after_file = Path(file_of(layer)).stem == layer.name()
    return str((is_named_after_file and source_parts(layer).get("layerName")) or public_name(layer))


def has_outlines(layer: QgsMapLayer | None) -> bool:
    """Return True if a layer is a valid vector layer with lines or polygons, so that it can be part of a map."""
    return isinstance(layer, QgsVectorLayer) and layer.isValid() and layer.geometryType() in _OUTLINED


def parts_of(shapes: Sequence[QgsGeometry]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split QGIS geometries into single shapely lines and polygons.

    Return the parts, the index of the geometry that each comes from, and each part's number within that geometry.
    """
    found = [
        (_plain_wkb(QgsGeometry(part.clone())), position, number)
        for position, shape in enumerate(shapes)
        for number, part in enumerate(shape.constParts())
    ]
    wkb, positions, numbers = zip(*found) if found else ((), (), ())
    parts, source = single_parts(from_wkb(wkb))
    return parts, np.array(positions, int)[source], np.array(numbers, int)[source]


def layer_map(
    layers: Sequence[MapLayer],
    crs: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
    *,
    poll: Callable[[], None],
) -> LayeredMap:
    """Return the layers as one map in `crs`. `poll` is called while they are read, and may raise to cancel."""
    return LayeredMap([_Reader(layer, crs, context, poll) for layer in layers], is_geographic=crs.isGeographic())


def atlas_of(
    layers: Sequence[MapLayer],
    context: QgsCoordinateTransformContext,
    *,
    reference: GeoImage | None = None,
    elevation: RasterFile | None = None,
    poll: Callable[[], None],
) -> Atlas:
    """Return the atlas. Its CRS is that of the first layer with one, or else that of a raster."""
    crs = next((wkt_of(layer.crs) for layer in layers if layer.crs.isValid()), crs_of_rasters(reference, elevation))

    reference = reference.polled_by(poll) if isinstance(reference, Basemap) else reference

    def in_crs(wkt: str) -> LayeredMap:
        return layer_map(layers, crs_from(wkt), context, poll=poll)

    return Atlas(crs, in_crs if layers else None, move_by_qgis(context), reference=reference)


class _Reader(Layer):
    """A `MapLayer` in the form that the engine reads, with the reprojection into the map's CRS."""

    def __init__(
        self,
        layer: MapLayer,
        crs: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext,
        poll: Callable[[], None],
    ) -> None:
        is_drawing = Path(layer.path).suffix.lower() == ".dxf"  # DXF cannot state a CRS, so the image's is assumed
        if crs.isValid() and not layer.crs.isValid() and not is_drawing:
            raise ArsimError(f"The layer {layer.name} has no CRS. Set one in its properties, under Source.")
        self._layer = layer
        self._poll = poll
        self.name = layer.name
        self.is_geographic = layer.crs.isGeographic()
        self.extent = layer.bounds(poll)
        into_map = Reprojection(layer.crs, crs, context)
        self.into_map = None if into_map.is_identity else into_map
        self.from_map = None if into_map.is_identity else Reprojection(crs, layer.crs, context)

    def features(self, box: Bounds | None, min_size: float) -> Iterator[tuple[bytes, str, int]]:
        for feature in self._layer.outlines(box, self._poll):
            shape = feature.geometry()
            if shape.isNull() or (min_size and _size(shape) < min_size):
                continue
            yield _plain_wkb(shape), self._layer.class_of(feature), feature.id()


def _keys_of(layer: QgsVectorLayer) -> set[int]:
    """Return the indices of the fields whose values must be unique. GeoPackage uses any field named fid as its key."""
    primary = layer.primaryKeyAttributes()
    return {*(primary if len(primary) == 1 else ()), layer.fields().lookupField("fid")} - {-1}


def _size(geometry: QgsGeometry) -> float:
    box = geometry.boundingBox()
    return max(box.width(), box.height())


def _plain_wkb(geometry: QgsGeometry) -> bytes:
    """Return a geometry as two-dimensional WKB, with curves converted to straight segments."""
    if geometry.wkbType() in _PLAIN_TYPES:
        return bytes(geometry.asWkb())
    shape = geometry.constGet().segmentize()
    shape.dropZValue()
    shape.dropMValue()
    return bytes(shape.asWkb())
