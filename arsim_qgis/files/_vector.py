"""Vector files as the engine's map."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from osgeo import gdal, ogr, osr

from arsim_core import ArsimError
from arsim_core.base import Bounds
from arsim_core.objects import Layer, LayeredMap, Move
from arsim_qgis.files._databank import CLASS_FIELD, MAP_TABLES, is_databank
from arsim_qgis.files._gdal import checked, reference


def map_files(paths: Sequence[str | os.PathLike[str]], crs: str) -> LayeredMap:
    """The line and polygon layers of files, as one map in `crs`. A path may end in `|layername=NAME`."""
    layers = []
    for path, _, name in (os.fspath(path).partition("|layername=") for path in paths):
        with checked(f"read {path}"):
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
            tables = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
            names = [name] if name else MAP_TABLES if is_databank(path) else [table.GetName() for table in tables]
            chosen = [t for t in tables if t.GetName() in names and ogr.GT_Flatten(t.GetGeomType()) not in _NO_OUTLINES]
            if not chosen:
                raise ArsimError(
                    f"{path} has no line or polygon layer{name and f' named {name}'}. Points have no shape to find."
                )
            layers += [_FileLayer(dataset, table, crs, is_databank(path)) for table in chosen]
    return LayeredMap(layers, is_geographic=bool(crs and reference(crs).IsGeographic()))


_NO_OUTLINES = ogr.wkbNone, ogr.wkbPoint, ogr.wkbMultiPoint


class _FileLayer(Layer):
    def __init__(self, dataset: Any, table: Any, crs: str, in_databank: bool) -> None:
        self._dataset, self._table, self._in_databank = dataset, table, in_databank
        self.name, own = table.GetName(), table.GetSpatialRef()
        if crs and own is None:
            raise ArsimError(f"The layer {self.name} has no CRS. Save it with one.")
        self.is_geographic = bool(own and own.IsGeographic())
        west, east, south, north = table.GetExtent(can_return_null=True) or (0, 0, 0, 0)
        self.extent = (west, south, east, north) if table.GetFeatureCount() else None
        self.into_map = self.from_map = None
        if crs and not own.IsSame(reference(crs), ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]):
            self.into_map, self.from_map = _reprojection(own, reference(crs)), _reprojection(reference(crs), own)

    def features(self, box: Bounds | None, min_size: float) -> Iterator[tuple[bytes, str, int]]:
        self._table.SetSpatialFilterRect(*box) if box else self._table.SetSpatialFilter(None)
        for feature in self._table:
            if (shape := feature.GetGeometryRef()) is not None:
                west, east, south, north = shape.GetEnvelope()
                if max(east - west, north - south) >= min_size:
                    shape = shape.GetLinearGeometry()
                    shape.FlattenTo2D()
                    yield (
                        bytes(shape.ExportToWkb()),
                        feature[CLASS_FIELD] if self._in_databank else self.name,
                        feature.GetFID(),
                    )


def _reprojection(source: Any, target: Any) -> Move:
    transformation = osr.CoordinateTransformation(source, target)

    def move(points: np.ndarray) -> np.ndarray:
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        try:
            moved = (
                np.reshape(transformation.TransformPoints(points.tolist()), (-1, 3))[:, :2] if len(points) else points
            )
        except RuntimeError:  # with GDAL's exceptions on, one lost point fails them all
            moved = (
                np.concatenate([move(part) for part in np.array_split(points, 2)])
                if len(points) > 1
                else points * np.inf
            )
        finally:
            gdal.PopErrorHandler()
        return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)

    return move
