"""The data bank as a GeoPackage."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from osgeo import gdal, ogr

from arsim_core import ArsimError, DataBank, MapObjects
from arsim_core.base import Progress, silent, stage
from arsim_core.databank import OUTSIDE, Edges
from arsim_qgis.files._gdal import checked, reference
from arsim_qgis.files._staging import Staging

CLASS_FIELD, FEATURE_FIELD, MAP_TABLES = "class", "feature", ("regions", "skeletons")

_VERSION, _VERSION_KEY, _CHANGES_KEY = 1, "ARSIM_DATABANK_VERSION", "ARSIM_CHANGES"
_LINKS = "from_node", "to_node", "left_region", "right_region"
_FIELD_TYPES = {"i": ogr.OFTInteger64, "f": ogr.OFTReal, "O": ogr.OFTString}


def write_databank(bank: DataBank, path: str | os.PathLike[str], crs: str = "", *, progress: Progress = silent) -> None:
    """Whole or not at all. In the file, everything is numbered from 1, and region 0 is the outside."""

    def links(edges: Edges) -> dict[str, np.ndarray]:
        return {name: ids + 1 for name, ids in zip(_LINKS, (edges.start, edges.end, edges.left, edges.right))}

    def described(objects: MapObjects) -> dict[str, np.ndarray]:
        window = dict(zip(("min_x", "min_y", "max_x", "max_y"), shapely.bounds(objects.geometry).T))
        return {CLASS_FIELD: objects.layer, FEATURE_FIELD: objects.feature, **window}

    islands = {"islands": shapely.get_num_interior_rings(bank.regions.geometry)}
    tables = {
        "regions": (ogr.wkbPolygon, bank.regions.geometry, {**described(bank.regions), **islands}),
        "skeletons": (ogr.wkbLineString, bank.skeletons.geometry, {**described(bank.lines), **links(bank.skeletons)}),
        "borders": (ogr.wkbLineString, bank.borders.geometry, links(bank.borders)),
        "nodes": (ogr.wkbPoint, shapely.points(bank.nodes), {}),
    }
    with Staging() as staging, checked(f"write {path}"):
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(staging.path_for(path))
        dataset.SetMetadata({_VERSION_KEY: str(_VERSION), _CHANGES_KEY: json.dumps(bank.changes)})
        for index, (name, (kind, shapes, columns)) in enumerate(tables.items()):
            layer = dataset.CreateLayer(name, reference(crs) if crs else None, kind)
            _fill(layer, shapes, columns, stage(progress, index / 4, (index + 1) / 4))
        del layer, dataset


def read_databank(path: str | os.PathLike[str]) -> tuple[DataBank, str]:
    """The bank, and its CRS as WKT."""
    path = os.fspath(path)
    if not is_databank(path):
        raise ArsimError(f"{path} is not an ARSIM data bank, or is damaged. Build one with 'Build topology'.")
    with checked(f"read the data bank {path}, which is damaged"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
        try:
            points, _ = _table(dataset, "nodes", ())
            regions = MapObjects(*_objects(*_table(dataset, "regions", (CLASS_FIELD, FEATURE_FIELD))))
            shapes, columns = _table(dataset, "skeletons", (CLASS_FIELD, FEATURE_FIELD, *_LINKS))
            lines, skeletons = (
                MapObjects(*_objects(shapes, columns)),
                _edges(shapes, columns[2:], len(points), len(regions)),
            )
            borders = _edges(*_table(dataset, "borders", _LINKS), len(points), len(regions))
            changes = json.loads(dataset.GetMetadataItem(_CHANGES_KEY))
        except (KeyError, ValueError, TypeError) as error:
            raise ArsimError(f"The data bank {path} is damaged ({error}). Build it again from the map.") from None
        system = dataset.GetLayerByName("regions").GetSpatialRef()
        crs = system.ExportToWkt() if system and not system.GetName().startswith("Undefined") else ""
    return DataBank(shapely.get_coordinates(points), borders, regions, skeletons, lines, changes), crs


def is_databank(path: str) -> bool:
    """Raises for a data bank that this version cannot read."""
    if not path.lower().endswith(".gpkg") or not os.path.isfile(path):
        return False
    with checked(f"read {path}, which is damaged"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_RASTER)
        version = dataset.GetMetadataItem(_VERSION_KEY)
        if version is None:
            return False
        if not version.isdigit() or int(version) > _VERSION:
            raise ArsimError(
                f"The data bank {path} has format version {version}, from a newer ARSIM. Update the plugin."
            )
        lacking = [name for name in (*MAP_TABLES, "borders", "nodes") if dataset.GetLayerByName(name) is None]
    if lacking:
        raise ArsimError(f"The data bank {path} is damaged: it lacks its {lacking[0]}. Build it again from the map.")
    return True


def _fill(layer: Any, shapes: np.ndarray, columns: Mapping[str, np.ndarray], progress: Progress) -> None:
    for name, column in columns.items():
        layer.CreateField(ogr.FieldDefn(name, _FIELD_TYPES[column.dtype.kind]))
    feature = ogr.Feature(layer.GetLayerDefn())
    setters = {"i": feature.SetFieldInteger64, "f": feature.SetField, "O": feature.SetFieldString}
    fields = [(setters[column.dtype.kind], index, column.tolist()) for index, column in enumerate(columns.values())]
    layer.StartTransaction()
    for row, wkb in enumerate(shapely.to_wkb(shapes, output_dimension=2)):
        if not row % 2000:
            progress(row / len(shapes))
        feature.SetFID(row + 1)
        feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(wkb))
        for put, index, values in fields:
            put(index, values[row])
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _table(dataset: Any, name: str, fields: tuple[str, ...]) -> tuple[np.ndarray, list[list[Any]]]:
    shapes, rows = [], []
    for number, feature in enumerate(dataset.GetLayerByName(name), 1):
        if feature.GetFID() != number or feature.GetGeometryRef() is None:
            raise ValueError(f"number {number} of its {name} is gone")
        shapes.append(bytes(feature.GetGeometryRef().ExportToWkb()))
        rows.append([feature.GetField(field) for field in fields])
    return shapely.from_wkb(np.array(shapes, object)), [[row[index] for row in rows] for index in range(len(fields))]


def _objects(shapes: np.ndarray, columns: list[list[Any]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return shapes, np.array(columns[0], object), np.array(columns[1], np.int64)


def _edges(shapes: np.ndarray, columns: list[list[Any]], nodes: int, regions: int) -> Edges:
    links = np.array(columns, np.int64).reshape(4, -1) - 1
    if not ((links >= np.c_[[0, 0, OUTSIDE, OUTSIDE]]) & (links < np.c_[[nodes, nodes, regions, regions]])).all():
        raise ValueError("a line refers to a node or a region that is gone")
    return Edges(shapes, *links)
