"""Reading of vector files as the engine's map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import Bounds
from arsim_core.objects import Layer, LayeredMap
from arsim_qgis.files.base import FilePath, Source, quiet
from arsim_qgis.files.crs import is_geographic, reprojection, spatial_reference
from arsim_qgis.files.vectors._damage import check_vector_file
from arsim_qgis.files.vectors._databank import CLASS_FIELD, DATABANK_TABLES, MAP_TABLES, is_databank

_NO_OUTLINES = ogr.wkbNone, ogr.wkbPoint, ogr.wkbMultiPoint


def map_files(paths: Sequence[FilePath], crs: str) -> LayeredMap:
    """Return the line and polygon layers of vector files as one map in `crs`.

    A path may end in `|layername=NAME` to select one layer. The features are read and reprojected when they are needed.
    """
    return LayeredMap(_layers(paths, crs), is_geographic=is_geographic(crs))


def crs_of_map(paths: Sequence[FilePath]) -> str:
    """Return the CRS of the first layer that has one, as WKT, or ""."""
    return next((layer.crs for layer in _layers(paths, "") if layer.crs), "")


def map_attributes(paths: Sequence[FilePath], classes: np.ndarray, ids: np.ndarray) -> dict[str, np.ndarray]:
    """Return the attributes of the map's objects as one array for each field.

    Each object is identified by its class and its feature id. Its values are None if these match no feature, or
    several.
    """
    wanted = list(zip(classes.tolist(), ids.tolist()))
    found: dict[tuple[str, int], list[dict[str, object]]] = {key: [] for key in wanted}
    names: dict[str, str] = {}  # the spelling of each field name, by its lower case
    for layer in _layers(paths, ""):
        for key, fields in layer.attributes(np.unique(ids[ids >= 0]).tolist()):
            if key in found:
                found[key].append({names.setdefault(name.lower(), name): value for name, value in fields.items()})
    rows = [found[key][0] if len(found[key]) == 1 else {} for key in wanted]
    return {name: np.array([row.get(name) for row in rows], object) for name in names.values()}


def _layers(paths: Sequence[FilePath], crs: str) -> list[_FileLayer]:
    layers = []
    for source in map(Source.parse, paths):
        check_vector_file(source.gdal_name, source.layer)
        with source.reading():
            layers += _layers_of(source, crs)
    return layers


def _layers_of(source: Source, crs: str) -> list[_FileLayer]:
    """Return the layer that the source names, or else all its layers that can serve as a map."""
    dataset, name = source.open(gdal.OF_VECTOR), source.layer
    tables = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
    tables = [table for table in tables if ogr.GT_Flatten(table.GetGeomType()) not in _NO_OUTLINES]
    in_databank = is_databank(source.gdal_name)
    if name:
        tables = [table for table in tables if table.GetName() == name]
    elif in_databank:
        tables = [table for table in tables if table.GetName() in MAP_TABLES]
    if not tables:
        named = f" named {name}" if name else ""
        raise ArsimError(f"{source} has no line or polygon layer{named}. Points cannot be matched to an image.")
    return [
        _FileLayer(source, dataset, table, crs, in_databank=in_databank and table.GetName() in DATABANK_TABLES)
        for table in tables
    ]


class _FileLayer(Layer):
    """A map layer that is read with GDAL."""

    def __init__(self, source: Source, dataset: gdal.Dataset, table: ogr.Layer, crs: str, *, in_databank: bool) -> None:
        self._dataset = dataset  # the table is valid only while its dataset is open
        self._table = table
        self._has_class_field = in_databank and table.FindFieldIndex(CLASS_FIELD, True) >= 0
        self.name = source.public_layer_name(table.GetName())
        own = table.GetSpatialRef()
        if crs and own is None:
            raise ArsimError(f"The layer {self.name} has no CRS. Assign a CRS to it, and save it again.")
        self.crs = own.ExportToWkt() if own else ""
        self.is_geographic = bool(own and own.IsGeographic())
        west, east, south, north = table.GetExtent(can_return_null=True) or (0, 0, 0, 0)
        self.extent = (west, south, east, north) if table.GetFeatureCount() else None
        self.into_map = self.from_map = None
        if crs:
            target = spatial_reference(crs)
            if not own.IsSame(target, ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]):
                self.into_map, self.from_map = reprojection(own, target), reprojection(target, own)

    def features(self, box: Bounds | None, min_size: float) -> Iterator[tuple[bytes, str, int]]:
        if box:
            self._table.SetSpatialFilterRect(*box)
        else:
            self._table.SetSpatialFilter(None)
        for feature in self._table:
            shape = feature.GetGeometryRef()
            if shape is None:
                continue
            west, east, south, north = shape.GetEnvelope()
            if max(east - west, north - south) >= min_size:
                plain = shape.GetLinearGeometry()
                plain.FlattenTo2D()
                yield bytes(plain.ExportToWkb()), self._class_of(feature), feature.GetFID()

    def attributes(self, ids: list[int]) -> Iterator[tuple[tuple[str, int], dict[str, object]]]:
        """Yield ((class, id), fields) for each of these features that exists. Values other than numbers become text."""
        for fid in ids:
            feature = None
            with quiet(), suppress(RuntimeError):
                feature = self._table.GetFeature(fid)
            if feature is not None:
                fields: dict[str, object] = {
                    name: value if value is None or isinstance(value, (int, float)) else self._text(feature, name)
                    for name, value in feature.items().items()
                }
                yield (self._class_of(feature), fid), fields

    def _text(self, feature: ogr.Feature, name: str) -> str:
        """Return a field's value as text. If a file states no encoding, GDAL may pass on bytes that are not UTF-8."""
        text = feature.GetFieldAsString(name)
        data = text if isinstance(text, bytes) else text.encode(errors="surrogateescape")
        try:
            return data.decode()
        except UnicodeDecodeError:
            raise ArsimError(
                f"The field {name} of the layer {self.name} has text in an unknown encoding. Save the layer as UTF-8."
            ) from None

    def _class_of(self, feature: ogr.Feature) -> str:
        return (feature[CLASS_FIELD] if self._has_class_field else None) or self.name
