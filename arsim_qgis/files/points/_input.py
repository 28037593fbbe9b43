"""Reading of control points from the Georeferencer's `.points` files, from tables and layers, and from GDAL's GCPs."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from osgeo import gdal, ogr

from arsim_core import ArsimError, ControlPoints
from arsim_core.base import check_point_count
from arsim_qgis.files.base import Source
from arsim_qgis.files.crs import spatial_reference
from arsim_qgis.files.points._fields import SWITCHED_OFF, points_of_fields, switched_on
from arsim_qgis.files.points._georeferencer import check_holds_pixels, readings_of_sources
from arsim_qgis.files.points._interpretation import GivenPoints
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.tables import Numbers, Table, column_name, read_table
from arsim_qgis.files.vectors import check_vector_file, geometry_of_wkt

_LAYER_ENDING = re.compile(r"\.(gpkg|sqlite|db|shp|fgb|(geo)?json|geojsonl|gml|kml|tab|mif|xlsx|ods)$", re.IGNORECASE)
_DEGREE_COLUMNS = ("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude")
_MAP_COLUMNS = ("mapx", "mapy"), ("x", "y"), ("easting", "northing"), *_DEGREE_COLUMNS
_GEOREFERENCER, _OLD_GEOREFERENCER = ("sourcex", "sourcey"), ("pixelx", "pixely")
_IMAGE_COLUMNS = ("col", "row"), ("column", "row"), ("pixel", "line"), _GEOREFERENCER, _OLD_GEOREFERENCER
_SWITCH_COLUMNS = "enable", "enabled", "used"
_RESIDUAL_COLUMNS = "dx", "dy", "residual"
_CRS_LINE = re.compile(r'\W*CRS:\s*(.*?)[\s,;"]*$', re.IGNORECASE)


def read_points(path: str, image: RasterFile) -> GivenPoints:
    """Read control points as a file gives them. Pass the result to `settled`, which resolves any ambiguity."""
    source = Source.parse(path)
    if source.name.lower().endswith(".vrt"):
        return _gcps_of(source)
    if source.layer or _LAYER_ENDING.search(source.name):
        return _points_of_layer(source, image)
    table = read_table(source, _names_both_places, check_length=check_point_count)
    return points_of_table(table or Table([], [], []), image, shown_as=str(source))


def points_of_table(table: Table, image: RasterFile, *, shown_as: str) -> GivenPoints:
    """Read control points from a table that has their map positions in its cells, as numbers or as WKT."""
    if not _names_both_places(table.columns):
        raise ArsimError(f"{shown_as} needs a header with mapX and mapY, and either sourceX, sourceY or col, row.")
    on_map, in_image = _pair(table.columns, _MAP_COLUMNS), _pair(table.columns, _IMAGE_COLUMNS)
    for name in (*on_map, *in_image):
        if table.columns.count(name) > 1:
            raise ArsimError(f"{shown_as} has two columns named {name}. Remove or rename one of them.")
    for line, row in table.rows:
        if any(row[len(table.columns) :]):
            raise ArsimError(f"Line {line} of {shown_as} has more cells than the header. Use points for decimals.")
    crs = stated_crs(table)
    if not on_map:  # ARSIM's own tables have the map positions as WKT
        points, is_from_other_grid = points_of_fields(table, _wkt_positions(table, shown_as), image, shown_as=shown_as)
        return GivenPoints(points, crs, may_lie_off_image=is_from_other_grid, table=table)

    numbers = Numbers(table, [*on_map, *in_image, *_RESIDUAL_COLUMNS], shown_as=shown_as)
    xy, places = (np.array([numbers.column(name, is_required=True) for name in pair]).T for pair in (on_map, in_image))
    switch = next((name for name in _SWITCH_COLUMNS if name in table.columns), _SWITCH_COLUMNS[0])
    used = switched_on(table, switch, shown_as=shown_as)
    points = ControlPoints.of(xy, places, reason=np.where(used, "", SWITCHED_OFF).astype(object))
    given = GivenPoints(points, crs, names_degrees=on_map in _DEGREE_COLUMNS, table=table)
    if in_image not in (_GEOREFERENCER, _OLD_GEOREFERENCER):
        return replace(given, other_places=(places * (1, -1),))
    if in_image == _GEOREFERENCER:
        check_holds_pixels(xy, places, image, has_crs=bool(crs), shown_as=shown_as)
    likeliest, *others = readings_of_sources(places, image)
    return replace(
        given,
        points=replace(points, colrow=likeliest),
        other_places=tuple(others),
        are_places_equally_likely=in_image == _OLD_GEOREFERENCER,
    )


def points_at(xy: np.ndarray, crs: str, table: Table, image: RasterFile) -> GivenPoints:
    """Read control points from a point layer's positions `xy` and its attributes, which must include col and row."""
    if not {"col", "row"} <= set(table.columns):
        raise ArsimError("The control points need the fields col and row, which give their positions in the image.")
    points, is_from_other_grid = points_of_fields(table, xy, image, shown_as="the control points")
    return GivenPoints(points, crs or stated_crs(table), may_lie_off_image=is_from_other_grid, table=table)


def _points_of_layer(source: Source, image: RasterFile) -> GivenPoints:
    """Read the layer that is named, or else the file's first layer with the fields col and row."""
    name = source.layer
    check_vector_file(source.gdal_name, name)
    with source.reading():
        dataset = source.open(gdal.OF_VECTOR)
        layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
        layers = [layer for layer in layers if name in ("", layer.GetName())]
        if not layers:
            raise ArsimError(f"{source} has no layer{f' named {name}' if name else ''}.")
        layer = next((layer for layer in layers if layer.FindFieldIndex("col", True) >= 0), layers[0])
        check_point_count(layer.GetFeatureCount())
        rows, positions = [], []
        for line, feature in enumerate(layer, start=1):
            rows.append((line, ["" if value is None else str(value) for value in feature.items().values()]))
            positions.append(_position_of(feature.GetGeometryRef()))
        table, system = Table([], [column_name(field.name) for field in layer.schema], rows), layer.GetSpatialRef()
    if layer.GetGeomType() == ogr.wkbNone:
        return points_of_table(table, image, shown_as=str(source))
    return points_at(np.reshape(positions, (-1, 2)), system.ExportToWkt() if system else "", table, image)


def _gcps_of(source: Source) -> GivenPoints:
    """Read the ground control points (GCPs) of a raster VRT."""
    with source.reading():
        dataset = source.open()
        check_point_count(dataset.GetGCPCount())
        gcps = np.reshape([(gcp.GCPX, gcp.GCPY, gcp.GCPPixel, gcp.GCPLine) for gcp in dataset.GetGCPs()], (-1, 4))
        return GivenPoints(ControlPoints.of(gcps[:, :2], gcps[:, 2:]), dataset.GetGCPProjection())


def _names_both_places(columns: list[str]) -> bool:
    """Return True if the columns include both a position on the map and a position in the image."""
    if _pair(columns, _MAP_COLUMNS):
        return bool(_pair(columns, _IMAGE_COLUMNS))
    return {"wkt", "col", "row"} <= set(columns)


def _pair(columns: list[str], choices: tuple[tuple[str, str], ...]) -> tuple[str, ...]:
    """Return the first pair of names among `choices` that are both columns, or an empty tuple."""
    return next((pair for pair in choices if set(pair) <= set(columns)), ())


def _wkt_positions(table: Table, shown_as: str) -> np.ndarray:
    """Return the positions (n, 2) in the column WKT, with NaN for an empty cell."""
    positions = []
    for (line, _), text in zip(table.rows, table.column("wkt")):
        shape = geometry_of_wkt(text)
        if text and not (shape and shape.GetGeometryName() in ("POINT", "MULTIPOINT")):
            raise ArsimError(f"Line {line} of {shown_as} needs a point as WKT, not {text!r}.")
        positions.append(_position_of(shape))
    return np.reshape(positions, (-1, 2))


def _position_of(point: ogr.Geometry | None) -> tuple[float, float]:
    """Return x and y of a point or of the first point of a multipoint, or NaN if there is no geometry."""
    if point is None or point.IsEmpty():
        return np.nan, np.nan
    return _position_of(point.GetGeometryRef(0)) if point.GetGeometryCount() else point.GetEnvelope()[::2]


def stated_crs(table: Table) -> str:
    """Return the CRS that a line such as "#CRS: EPSG:25832" or the column crs states, as WKT, or else ""."""
    in_notes = {_unquoted(match[1]) for match in map(_CRS_LINE.match, table.notes) if match}
    stated = in_notes - {""} or set(table.column("crs")) - {""}
    if len(stated) > 1:
        raise ArsimError("The control points name several CRSs. Convert them all to one CRS.")
    return spatial_reference(stated.pop()).ExportToWkt() if stated else ""


def _unquoted(crs: str) -> str:
    """Restore a CRS as WKT after a spreadsheet has split it into cells and doubled its quotation marks."""
    if '""' not in crs:
        return crs
    crs = re.sub(r'"(\w*\[?)""', r'\1"', crs).replace('""', '"')
    return crs.replace(";", ",").replace("\t", ",")
