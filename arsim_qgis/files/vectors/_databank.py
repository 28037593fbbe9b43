"""Storage of a data bank as a GeoPackage."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from osgeo import gdal, ogr

from arsim_core import ArsimError, DataBank, MapObjects
from arsim_core.base import Progress, silent, stage
from arsim_core.databank import OUTSIDE, Edges
from arsim_qgis.files.base import FilePath, checked, close
from arsim_qgis.files.staging import Staging, contents_of
from arsim_qgis.files.vectors._damage import check_vector_file
from arsim_qgis.files.vectors._records import FeatureTable, Records, create_layer, write_rows

CLASS_FIELD = "class"
# The tables of a data bank that can be used as a map.
MAP_TABLES = "regions", "skeletons"
DATABANK_TABLES = (*MAP_TABLES, "borders", "nodes")

_VERSION = 1
_VERSION_KEY = "ARSIM_DATABANK_VERSION"
_CHANGES_KEY = "ARSIM_CHANGES"
_FEATURE_FIELD = "feature"
_OBJECT_FIELDS = CLASS_FIELD, _FEATURE_FIELD
_LINK_FIELDS = "from_node", "to_node", "left_region", "right_region"
_BOUNDS_FIELDS = "min_x", "min_y", "max_x", "max_y"


class _Table(NamedTuple):
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]


def write_databank(bank: DataBank, path: FilePath, crs: str = "", *, progress: Progress = silent) -> None:
    """Write a data bank to a GeoPackage, completely or not at all. `crs` is WKT.

    In the file, nodes, lines and regions are numbered from 1, and region 0 is the outside.
    """
    islands = shapely.get_num_interior_rings(bank.regions.geometry)
    regions = {**_object_columns(bank.regions), "islands": islands}
    skeletons = {**_object_columns(bank.lines), **_link_columns(bank.skeletons)}
    tables = {
        "regions": FeatureTable("Polygon", bank.regions.geometry, regions, crs),
        "skeletons": FeatureTable("LineString", bank.skeletons.geometry, skeletons, crs),
        "borders": FeatureTable("LineString", bank.borders.geometry, _link_columns(bank.borders), crs),
        "nodes": FeatureTable("Point", shapely.points(bank.nodes), {}, crs),
    }
    check_room_for_databank(path)
    with Staging() as staging, checked(f"write {path}"):
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(staging.path_for(path))
        try:
            dataset.SetMetadata({_VERSION_KEY: str(_VERSION), _CHANGES_KEY: json.dumps(bank.changes)})
            for index, (name, table) in enumerate(tables.items()):
                _add_table(dataset, name, table, stage(progress, index / len(tables), (index + 1) / len(tables)))
        finally:
            close(dataset)


def check_room_for_databank(path: FilePath) -> None:
    """Raise an `ArsimError` if a data bank would overwrite one of the user's own tables in this GeoPackage.

    A data bank may be added beside other tables, and may replace an earlier data bank.
    """
    taken = contents_of(Path(path)) & set(DATABANK_TABLES)
    if taken and not gdal.OpenEx(os.fspath(path)).GetMetadataItem(_VERSION_KEY):
        raise ArsimError(
            f"{path} has a table named {min(taken)}, which a data bank would replace. Choose another file."
        )


def read_databank(path: FilePath) -> tuple[DataBank, str]:
    """Read a data bank from a GeoPackage. Return the data bank and its CRS as WKT."""
    path = os.fspath(path)
    if not is_databank(path):
        raise ArsimError(f"{path} is not an ARSIM data bank, or is damaged. Build a data bank from the map first.")
    check_vector_file(path)
    with checked(f"read the data bank {path}, which is damaged"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
        try:
            bank = _read_bank(dataset)
        except (KeyError, ValueError, TypeError, RecursionError) as error:
            raise ArsimError(f"The data bank {path} is damaged ({error}). Build it again from the map.") from None
        system = dataset.GetLayerByName("regions").GetSpatialRef()
        crs = system.ExportToWkt() if system and not system.GetName().startswith("Undefined") else ""
    return bank, crs


def is_databank(path: str) -> bool:
    """Return True if the file is a data bank. Raise an `ArsimError` if it is damaged or from a newer version."""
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
        lacking = [name for name in DATABANK_TABLES if dataset.GetLayerByName(name) is None]
    if lacking:
        raise ArsimError(f"The data bank {path} is damaged: it lacks its {lacking[0]}. Build it again from the map.")
    return True


def _object_columns(objects: MapObjects) -> dict[str, np.ndarray]:
    bounds = dict(zip(_BOUNDS_FIELDS, shapely.bounds(objects.geometry).T))
    return {CLASS_FIELD: objects.layer, _FEATURE_FIELD: objects.feature, **bounds}


def _link_columns(edges: Edges) -> dict[str, np.ndarray]:
    links = edges.start, edges.end, edges.left, edges.right
    return {name: indices + 1 for name, indices in zip(_LINK_FIELDS, links)}


def _add_table(dataset: ogr.DataSource, name: str, table: FeatureTable, progress: Progress) -> None:
    progress(0)
    records = Records.of(table)
    layer = create_layer(dataset, name, records)
    layer.SyncToDisk()  # the spatial index then grows with the rows, and is not built in one long step at the end
    write_rows(layer, records, lambda count: progress(count / len(table.shapes)))


def _read_bank(dataset: gdal.Dataset) -> DataBank:
    nodes = _read_table(dataset, "nodes", ()).shapes
    regions = _objects(_read_table(dataset, "regions", _OBJECT_FIELDS))
    skeleton_table = _read_table(dataset, "skeletons", _OBJECT_FIELDS + _LINK_FIELDS)
    skeletons = _edges(skeleton_table, len(nodes), len(regions))
    borders = _edges(_read_table(dataset, "borders", _LINK_FIELDS), len(nodes), len(regions))
    changes = json.loads(dataset.GetMetadataItem(_CHANGES_KEY))
    return DataBank(shapely.get_coordinates(nodes), borders, regions, skeletons, _objects(skeleton_table), changes)


def _read_table(dataset: gdal.Dataset, name: str, fields: tuple[str, ...]) -> _Table:
    shapes, rows = [], []
    for number, feature in enumerate(dataset.GetLayerByName(name), start=1):
        if feature.GetFID() != number or feature.GetGeometryRef() is None:
            raise ValueError(f"number {number} of its {name} is missing")
        shapes.append(bytes(feature.GetGeometryRef().ExportToWkb()))
        rows.append([feature.GetField(field) for field in fields])
    columns = {field: np.array([row[index] for row in rows], object) for index, field in enumerate(fields)}
    return _Table(shapely.from_wkb(np.array(shapes, object)), columns)


def _objects(table: _Table) -> MapObjects:
    return MapObjects(table.shapes, table.columns[CLASS_FIELD], table.columns[_FEATURE_FIELD].astype(np.int64))


def _edges(table: _Table, node_count: int, region_count: int) -> Edges:
    links = np.array([table.columns[field] for field in _LINK_FIELDS], np.int64) - 1
    nodes, regions = links[:2], links[2:]
    nodes_exist = ((nodes >= 0) & (nodes < node_count)).all()
    regions_exist = ((regions >= OUTSIDE) & (regions < region_count)).all()
    if not (nodes_exist and regions_exist):
        raise ValueError("a line refers to a node or a region that is missing")
    return Edges(table.shapes, *links)
