"""Control points from the Georeferencer's `.points` files, from tables and layers, and from GDAL's GCPs."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from osgeo import gdal, ogr

from arsim_core import ArsimError, ControlPoints
from arsim_core.base import check_point_count
from arsim_qgis.files._gdal import checked, spatial_reference
from arsim_qgis.files._point_fields import SWITCHED_OFF, is_switched_on, points_of_fields
from arsim_qgis.files._point_readings import GivenPoints
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._source import Source
from arsim_qgis.files._text_table import Table, column_name, parse_number, read_table, thousands_separator

_LAYER_ENDINGS = ".gpkg", ".geojson", ".json", ".shp", ".fgb", ".sqlite"
_DEGREE_COLUMNS = ("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude")
_MAP_COLUMNS = ("mapx", "mapy"), ("x", "y"), ("easting", "northing"), *_DEGREE_COLUMNS
_GEOREFERENCER, _OLD_GEOREFERENCER = ("sourcex", "sourcey"), ("pixelx", "pixely")
_IMAGE_COLUMNS = ("col", "row"), ("column", "row"), ("pixel", "line"), _GEOREFERENCER, _OLD_GEOREFERENCER
_SWITCH_COLUMNS = "enable", "enabled", "used"
_CRS_LINE = re.compile(r'\W*CRS:\s*(.*?)[\s,;"]*$', re.IGNORECASE)
_NUMBER = r"(-?\d+\.?\d*(?:e[+-]?\d+)?)"
_WKT_POINT = re.compile(rf"(?:MULTI)?POINT\s*Z?M?[\s(]+{_NUMBER}\s+{_NUMBER}[\s)]", re.IGNORECASE)


def read_points(path: str, image: RasterFile) -> GivenPoints:
    """As the file gives them. What it leaves open is for `settled`."""
    if path.lower().endswith(".vrt"):
        return _gcps_of(path)
    if "|" in path or path.lower().endswith(_LAYER_ENDINGS):
        return _points_of_layer(path, image)
    table = read_table(path, _names_both_places, check_length=check_point_count)
    return points_of_table(table or Table([], [], []), image, shown_as=path)


def points_of_table(table: Table, image: RasterFile, *, shown_as: str) -> GivenPoints:
    """For a table that has their places on the map in its cells, as numbers or as WKT."""
    if not _names_both_places(table.columns):
        raise ArsimError(f"{shown_as} has no header with the columns mapX, mapY, and sourceX, sourceY or col, row.")
    on_map, in_image = _pair(table.columns, _MAP_COLUMNS), _pair(table.columns, _IMAGE_COLUMNS)
    for name in (*on_map, *in_image):
        if table.columns.count(name) > 1:
            raise ArsimError(f"{shown_as} has two columns named {name}. Remove the one that does not count.")
    for line, row in table.rows:
        if any(row[len(table.columns) :]):
            raise ArsimError(f"Line {line} of {shown_as} has more cells than the header. Are its decimals commas?")
    crs = stated_crs(table)
    if not on_map:  # as ARSIM writes them
        points, is_from_other_grid = points_of_fields(table, _wkt_positions(table, shown_as), image)
        return GivenPoints(points, crs, may_lie_off_image=is_from_other_grid)

    values, used = _values(table, [*on_map, *in_image], shown_as)
    xy, places = values[:, :2], values[:, 2:]
    points = ControlPoints.of(xy, places, reason=np.where(used, "", SWITCHED_OFF).astype(object))
    given = GivenPoints(points, crs, names_degrees=on_map in _DEGREE_COLUMNS)
    as_minus_row = places * (1, -1)
    if in_image not in (_GEOREFERENCER, _OLD_GEOREFERENCER):
        return replace(given, other_places=(as_minus_row,))
    # The Georeferencer's versions, and the programs that imitate it, differ in what they write.
    as_map_positions = image.placement.to_pixels(places)
    return replace(
        given,
        points=replace(points, colrow=as_map_positions),
        other_places=(as_minus_row, places),
        are_places_equally_likely=in_image == _OLD_GEOREFERENCER,
    )


def points_at(xy: np.ndarray, crs: str, table: Table, image: RasterFile) -> GivenPoints:
    """For a layer of points, which needs only the fields col and row."""
    if not {"col", "row"} <= set(table.columns):
        raise ArsimError("The control points need the fields col and row, with their places in the image.")
    points, is_from_other_grid = points_of_fields(table, xy, image)
    return GivenPoints(points, crs or stated_crs(table), may_lie_off_image=is_from_other_grid)


def _points_of_layer(source: str, image: RasterFile) -> GivenPoints:
    """Of the layer that is named, or else of the file's first with the fields col and row."""
    path, _, name = source.partition("|layername=")
    with checked(f"read {path}"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
        layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
        layers = [layer for layer in layers if name in ("", layer.GetName())]
        if not layers:
            raise ArsimError(f"{path} has no layer{f' named {name}' if name else ''}.")
        layer = next((layer for layer in layers if layer.FindFieldIndex("col", True) >= 0), layers[0])
        check_point_count(layer.GetFeatureCount())
        rows, positions = [], []
        for line, feature in enumerate(layer, start=1):
            rows.append((line, ["" if value is None else str(value) for value in feature.items().values()]))
            shape = feature.GetGeometryRef()
            positions.append(shape.GetEnvelope()[::2] if shape and not shape.IsEmpty() else (np.nan, np.nan))
        table, system = Table([], [column_name(field.name) for field in layer.schema], rows), layer.GetSpatialRef()
    if layer.GetGeomType() == ogr.wkbNone:
        return points_of_table(table, image, shown_as=path)
    return points_at(np.reshape(positions, (-1, 2)), system.ExportToWkt() if system else "", table, image)


def _gcps_of(path: str) -> GivenPoints:
    with checked(f"read {path}"):
        dataset = Source(path).open()
        gcps = np.reshape([(gcp.GCPX, gcp.GCPY, gcp.GCPPixel, gcp.GCPLine) for gcp in dataset.GetGCPs()], (-1, 4))
        return GivenPoints(ControlPoints.of(gcps[:, :2], gcps[:, 2:]), dataset.GetGCPProjection())


def _names_both_places(columns: list[str]) -> bool:
    if _pair(columns, _MAP_COLUMNS):
        return bool(_pair(columns, _IMAGE_COLUMNS))
    return {"wkt", "col", "row"} <= set(columns)


def _pair(columns: list[str], choices: tuple[tuple[str, str], ...]) -> tuple[str, ...]:
    return next((pair for pair in choices if set(pair) <= set(columns)), ())


def _values(table: Table, names: list[str], shown_as: str) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in four columns, and which rows are switched on."""
    switch = [name for name in _SWITCH_COLUMNS if name in table.columns][:1]
    thousands = thousands_separator(cell for _, row in table.rows for cell in row)
    values, used = [], []
    for (line, _), *cells in zip(table.rows, *map(table.column, names + switch)):
        try:
            values.append([parse_number(cell, thousands) for cell in cells[: len(names)]])
            used.append(is_switched_on(cells[-1]) if switch else True)
        except ValueError:
            wrong = ", ".join(map(repr, cells))
            raise ArsimError(f"Line {line} of {shown_as} needs four numbers and a yes or no, not {wrong}.") from None
    return np.reshape(values, (-1, len(names))), np.array(used, bool)


def _wkt_positions(table: Table, shown_as: str) -> np.ndarray:
    """NaN for a point without a geometry."""
    positions = []
    for (line, _), text in zip(table.rows, table.column("wkt")):
        match = _WKT_POINT.match(text)
        if text and not match:
            raise ArsimError(f"Line {line} of {shown_as} needs a point as WKT, not {text!r}.")
        positions.append((float(match[1]), float(match[2])) if match else (np.nan, np.nan))
    return np.reshape(positions, (-1, 2))


def stated_crs(table: Table) -> str:
    """In a line above the header, or in a column. As WKT, or ""."""
    crs = next((match[1] for match in map(_CRS_LINE.match, table.preamble) if match), "")
    if '""' in crs:  # a spreadsheet has spread it over cells, and doubled its quotes
        crs = re.sub(r'"(\w*\[?)""', r'\1"', crs).replace('""', '"')
        crs = crs.replace(";", ",").replace("\t", ",")
    stated = {crs} - {""} or set(table.column("crs")) - {""}
    if len(stated) > 1:
        raise ArsimError("The control points name several CRSs in their column crs. Put them all into one.")
    return spatial_reference(stated.pop()).ExportToWkt() if stated else ""
