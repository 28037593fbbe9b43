"""Vector files as outputs: the steps that GDAL's and QGIS's writers share, and GDAL's writer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import Bounds, bounds_around
from arsim_qgis.files._containers import table_name_for
from arsim_qgis.files._gdal import checked, close, spatial_reference
from arsim_qgis.files._memory_files import written_through_memory
from arsim_qgis.files._staging import Staging
from arsim_qgis.files._vector_check import check_written
from arsim_qgis.files._vector_fields import Column, as_text, fitted_columns, is_exact_as_real
from arsim_qgis.files._vector_formats import VectorContent, layer_options

_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".shp": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".csv": "CSV",
}
_FIELD_TYPES = {"b": ogr.OFTInteger, "i": ogr.OFTInteger64, "f": ogr.OFTReal}  # by numpy's kind; all others are text

LOSSLESS_DRIVER = "GPKG"
"""The format that holds any CRS, text and number, so that its files need no conversion and no check."""


class FeatureTable(NamedTuple):
    kind: str  # "Point", "LineString" or "Polygon"
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]  # NaN and None stand for NULL
    crs: str


def vector_driver_for(path: str) -> str:
    if (ending := Path(path).suffix.lower()) not in _DRIVERS:
        raise ArsimError(f"The vector output {path} must end in one of {', '.join(_DRIVERS)}.")
    return _DRIVERS[ending]


@contextmanager
def written_without_loss(path: str, content: VectorContent) -> Iterator[tuple[str, list[str]]]:
    """Give the name to write the content to, and the layer creation options. Refuse the file if anything is lost."""
    if content.driver == LOSSLESS_DRIVER:  # SQLite reports a full disk, so a file of any size can go straight to it
        Path(path).unlink(missing_ok=True)
        yield path, layer_options(content)
        return
    with written_through_memory(path, shown_as=content.shown_as) as name:
        yield name, layer_options(content)
    check_written(path, content)


def stage_table(staging: Staging, table: FeatureTable, path: str) -> None:
    """Write a table in the format that the path's ending names."""
    driver, system = vector_driver_for(path), spatial_reference(table.crs) if table.crs else None
    is_csv = driver == "CSV"
    given = {**table.columns, **(_crs_column(table) if is_csv else {})}
    kinds = list(map(_kind_of, given.values()))
    columns = [Column(name, _values_of(given[name], kinds[index]), index) for index, name in enumerate(given)]
    columns = fitted_columns(columns, driver, shown_as=path)
    bounds = None if is_csv else _bounds_of(table.shapes)
    content = VectorContent(driver, columns, table.crs, bounds, len(table.shapes), path)
    with written_without_loss(staging.path_for(path), content) as (name, options), checked(f"write {path}"):
        dataset = gdal.GetDriverByName(driver).Create(name, 0, 0, 0, gdal.GDT_Unknown)
        try:
            kind = getattr(ogr, f"wkb{table.kind}")
            layer = dataset.CreateLayer(table_name_for(path), system, kind, ["GEOMETRY=AS_WKT"] if is_csv else options)
            _fill(layer, table.shapes, columns, kinds)
        finally:
            close(dataset)


def _fill(layer: ogr.Layer, shapes: np.ndarray, columns: Sequence[Column], kinds: list[str]) -> None:
    first = layer.GetLayerDefn().GetFieldCount()  # a CSV file has one for the geometry
    for name, _, source in columns:
        kind = "O" if source is None else kinds[source]
        field = ogr.FieldDefn(name, _FIELD_TYPES.get(kind, ogr.OFTString))
        if kind == "b":
            field.SetSubType(ogr.OFSTBoolean)
        layer.CreateField(field)
    layer.StartTransaction()
    for wkb, *values in zip(shapely.to_wkb(shapes, output_dimension=2), *(column.values for column in columns)):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb))
        for index, value in enumerate(values, start=first):
            if value is not None:
                feature.SetField(index, int(value) if isinstance(value, bool) else value)
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _kind_of(column: np.ndarray) -> str:
    """Return numpy's kind for a column's field. A column of objects is numeric if that keeps all its values."""
    if column.dtype.kind != "O":
        return column.dtype.kind
    values = [value for value in column.tolist() if value is not None]
    kind = np.array(values).dtype.kind if values and all(isinstance(value, (int, float)) for value in values) else "O"
    return "O" if kind == "f" and not all(map(is_exact_as_real, values)) else kind


def _values_of(column: np.ndarray, kind: str) -> list[Any]:
    values = [value if value == value else None for value in column.tolist()]  # only NaN differs from itself
    return values if kind in _FIELD_TYPES else as_text(values)


def _bounds_of(shapes: np.ndarray) -> Bounds | None:
    xy = shapely.get_coordinates(shapes)
    xy = xy[np.isfinite(xy).all(axis=1)]
    return bounds_around(xy) if len(xy) else None


def _crs_column(table: FeatureTable) -> dict[str, np.ndarray]:
    if not table.crs:
        return {}
    system = spatial_reference(table.crs)
    is_coded = system.GetAuthorityName(None) == "EPSG"
    crs = f"EPSG:{system.GetAuthorityCode(None)}" if is_coded else system.ExportToWkt()
    return {"crs": np.full(len(table.shapes), crs, object)}
