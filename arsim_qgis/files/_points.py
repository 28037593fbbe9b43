"""Control points in the Georeferencer's `.points` files, in CSV, and as GDAL's GCPs."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from osgeo import gdal

from arsim_core import ArsimError, ControlPoints
from arsim_qgis.files._gdal import checked, spatial_reference
from arsim_qgis.files._paths import absolute
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._text_table import Table, parse_number, read_table, thousands_separator

SWITCHED_OFF = "switched off"
"""The reason of a point that the user rejected."""

_MAP_COLUMNS = ("mapx", "mapy"), ("x", "y"), ("easting", "northing"), ("lon", "lat"), ("longitude", "latitude")
_GEOREFERENCER, _OLD_GEOREFERENCER = ("sourcex", "sourcey"), ("pixelx", "pixely")
_IMAGE_COLUMNS = ("col", "row"), ("column", "row"), ("pixel", "line"), _GEOREFERENCER, _OLD_GEOREFERENCER
_SWITCH_COLUMNS = "enable", "enabled", "used"
_YES = {"", "1", "1.0", "true", "t", "yes", "y", "wahr", "vrai"}
_NO = {"0", "0.0", "false", "f", "no", "n", "falsch", "faux"}
_CRS_LINE = re.compile(r'\W*CRS:\s*(.*?)[\s,;"]*$', re.IGNORECASE)
_ON_IMAGE = 0.55  # from the centre, as a share of the side: a point may be set a little beyond the rim


def is_switched_on(text: str) -> bool:
    """Whether a point is used. An empty cell means yes. Raises ValueError for what is neither yes nor no."""
    word = "" if text == "NULL" else text.strip().lower().replace(",", ".")
    if word not in _YES | _NO:
        raise ValueError(word)
    return word in _YES


def read_points(path: str, image: RasterFile) -> tuple[ControlPoints, str]:
    """The points, and the CRS of their map positions as the file states it, or ""."""
    table = read_table(path, _names_both_places)
    if table is None:
        raise ArsimError(f"{path} has no header with the columns mapX, mapY, and sourceX, sourceY or col, row.")
    on_map = _pair(table.columns, _MAP_COLUMNS)
    in_image = _pair(table.columns, _IMAGE_COLUMNS)
    values, used = _values(path, table, [*on_map, *in_image])
    xy, colrow = values[:, :2], values[:, 2:]
    if in_image in (_GEOREFERENCER, _OLD_GEOREFERENCER):
        colrow = _from_georeferencer(colrow, image, is_old=in_image == _OLD_GEOREFERENCER)
    reason = np.where(used, "", SWITCHED_OFF).astype(object)
    return ControlPoints.of(xy, colrow, reason=reason), _stated_crs(table.preamble)


def write_points(path: str, points: ControlPoints, image: RasterFile) -> None:
    """For the Georeferencer, whose source positions are the image's own map positions, or column and minus row."""
    lines = []
    if image.crs:
        wkt = spatial_reference(image.crs).ExportToWkt(["FORMAT=WKT2"])
        lines.append(f"#CRS: {' '.join(wkt.split())}")
    lines.append("mapX,mapY,sourceX,sourceY,enable,dX,dY,residual")
    source = image.placement.to_map(points.colrow)
    dx, dy = np.nan_to_num(points.residual).T
    for row in np.column_stack([points.xy, source, points.used, dx, -dy, np.hypot(dx, dy)]):
        lines.append(",".join(f"{value:.17g}" for value in row))
    with checked(f"write {Path(path).name}"):
        Path(path).write_text("\n".join(lines) + "\n", "utf-8")


def write_gcps(path: str, points: ControlPoints, image: RasterFile) -> None:
    """A VRT of the image that is placed by the used points alone, for gdalwarp."""
    used = points[points.used]
    gcps = [gdal.GCP(x, y, 0, col, row) for (x, y), (col, row) in zip(used.xy.tolist(), used.colrow.tolist())]
    with checked(f"write {Path(path).name}"):
        placed = gdal.Translate("", absolute(image.path), format="VRT", GCPs=gcps, outputSRS=image.crs or None)
        placed.SetMetadata({}, "RPC")
        gdal.GetDriverByName("VRT").CreateCopy(path, placed)


def _names_both_places(columns: list[str]) -> bool:
    return bool(_pair(columns, _MAP_COLUMNS) and _pair(columns, _IMAGE_COLUMNS))


def _pair(columns: list[str], choices: tuple[tuple[str, str], ...]) -> tuple[str, ...]:
    return next((pair for pair in choices if set(pair) <= set(columns)), ())


def _values(path: str, table: Table, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in four columns, and which rows are switched on."""
    switch = [name for name in _SWITCH_COLUMNS if name in table.columns][:1]
    thousands = thousands_separator(cell for _, row in table.rows for cell in row)
    values, used = [], []
    for line, row in table.rows:
        if any(row[len(table.columns) :]):
            raise ArsimError(f"Line {line} of {path} has more cells than the header. Are its decimals commas?")
        by_name = dict(zip(table.columns, row))
        cells = [by_name.get(name, "") for name in names + switch]
        try:
            values.append([parse_number(cell, thousands) for cell in cells[: len(names)]])
            used.append(is_switched_on(cells[-1]) if switch else True)
        except ValueError:
            wrong = ", ".join(map(repr, cells))
            raise ArsimError(f"Line {line} of {path} needs four numbers and a yes or no, not {wrong}.") from None
    return np.reshape(values, (-1, len(names))), np.array(used, bool)


def _stated_crs(preamble: list[str]) -> str:
    """As WKT, or ""."""
    crs = next((match[1] for match in map(_CRS_LINE.match, preamble) if match), "")
    if '""' in crs:  # a spreadsheet has spread it over cells, and doubled its quotes
        crs = re.sub(r'"(\w*\[?)""', r'\1"', crs).replace('""', '"')
        crs = crs.replace(";", ",").replace("\t", ",")
    return spatial_reference(crs).ExportToWkt() if crs else ""


def _from_georeferencer(places: np.ndarray, image: RasterFile, *, is_old: bool) -> np.ndarray:
    """Its versions and other programs differ in what they write, so the reading that falls on the image is taken."""
    size = np.array([image.frame.width, image.frame.height])

    def count_on_image(colrow: np.ndarray) -> int:
        return int((np.abs(colrow / size - 0.5) < _ON_IMAGE).all(axis=1).sum())

    as_minus_row = places * (1, -1)
    as_map_positions = image.placement.to_pixels(places)
    likeliest_first = [as_minus_row, as_map_positions] if is_old else [as_map_positions, as_minus_row]
    return max([*likeliest_first, places], key=count_on_image)
