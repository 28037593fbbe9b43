"""Shapely geometries and numpy columns as a vector file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_qgis.files._gdal import checked, close, spatial_reference
from arsim_qgis.files._memory_files import written_through_memory
from arsim_qgis.files._staging import Staging

_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".shp": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".csv": "CSV",
}
_LAYER_OPTIONS = {
    "CSV": ["GEOMETRY=AS_WKT"],
    "ESRI Shapefile": ["ENCODING=UTF-8"],
    "FlatGeobuf": ["SPATIAL_INDEX=NO"],  # which would sort the features
}
_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"


class FeatureTable(NamedTuple):
    kind: str  # "Point", "LineString" or "Polygon"
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]  # NaN and None stand for NULL
    crs: str


def vector_driver_for(path: str) -> str:
    if (ending := Path(path).suffix.lower()) not in _DRIVERS:
        raise ArsimError(f"The vector output {path} must end in one of {', '.join(_DRIVERS)}.")
    return _DRIVERS[ending]


def stage_table(staging: Staging, table: FeatureTable, path: str) -> None:
    """In the format that the path's ending names."""
    driver, system = vector_driver_for(path), spatial_reference(table.crs) if table.crs else None
    columns = _as_text(table) if driver == "CSV" else table.columns
    with written_through_memory(staging.path_for(path), shown_as=path) as name, checked(f"write {path}"):
        dataset = gdal.GetDriverByName(driver).Create(name, 0, 0, 0, gdal.GDT_Unknown)
        try:
            kind = getattr(ogr, f"wkb{table.kind}")
            layer = dataset.CreateLayer(Path(path).stem, system, kind, _LAYER_OPTIONS.get(driver, []))
            _fill(layer, table.shapes, columns)
        finally:
            close(dataset)


def never_a_formula(value: object) -> object:
    """Keeps a spreadsheet from running a user's text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _fill(layer: ogr.Layer, shapes: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
    first = layer.GetLayerDefn().GetFieldCount()  # a CSV file has one for the geometry
    for name, column in columns.items():
        layer.CreateField(_field(name, column))
    layer.StartTransaction()
    for wkb, *values in zip(shapely.to_wkb(shapes, output_dimension=2), *(c.tolist() for c in columns.values())):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb))
        for index, value in enumerate(values, start=first):
            if value is not None and value == value:  # only NaN differs from itself
                feature.SetField(index, int(value) if isinstance(value, bool) else value)
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _field(name: str, column: np.ndarray) -> ogr.FieldDefn:
    """A column of objects has the type of its values."""
    kind, values = column.dtype.kind, [value for value in column.tolist() if value is not None]
    if kind == "O" and values and all(isinstance(value, (int, float)) for value in values):
        kind = np.array(values).dtype.kind
    types = {"b": ogr.OFTInteger, "i": ogr.OFTInteger64, "f": ogr.OFTReal}
    field = ogr.FieldDefn(name, types.get(kind, ogr.OFTString))
    if kind == "b":
        field.SetSubType(ogr.OFSTBoolean)
    return field


def _as_text(table: FeatureTable) -> dict[str, np.ndarray]:
    """The columns for a spreadsheet, with the CRS in the last."""
    columns = {}
    for name, column in table.columns.items():
        columns[name] = np.frompyfunc(never_a_formula, 1, 1)(column) if column.dtype.kind in "OU" else column
    if table.crs:
        system = spatial_reference(table.crs)
        is_coded = system.GetAuthorityName(None) == "EPSG"
        crs = f"EPSG:{system.GetAuthorityCode(None)}" if is_coded else system.ExportToWkt()
        columns["crs"] = np.full(len(table.shapes), crs, object)
    return columns
