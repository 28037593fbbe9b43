"""Control points in the Georeferencer's `.points` files, in CSV, and as GDAL's GCPs."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from osgeo import gdal

from arsim_core import ArsimError, ControlPoints
from arsim_qgis.files._gdal import checked, reference
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._raster_output import absolute
from arsim_qgis.files._text_table import Table, number, read_table, thousands_mark

SWITCHED_OFF = "switched off"

_MAP_COLUMNS = ("mapx", "mapy"), ("x", "y"), ("easting", "northing"), ("lon", "lat"), ("longitude", "latitude")
_IMAGE_COLUMNS = ("col", "row"), ("column", "row"), ("pixel", "line"), ("sourcex", "sourcey"), ("pixelx", "pixely")
_YES, _NO = (
    {"", "1", "1.0", "true", "t", "yes", "y", "wahr", "vrai"},
    {"0", "0.0", "false", "f", "no", "n", "falsch", "faux"},
)


def is_on(value: object) -> bool:
    """Whether a point is used. An empty value means yes."""
    text = "" if value is None or str(value) == "NULL" else str(value).strip().lower().replace(",", ".")
    if text not in _YES | _NO:
        raise ValueError(text)
    return text in _YES


def read_points(path: str, image: RasterFile) -> tuple[ControlPoints, str]:
    """The points, and the CRS of their map positions as the file states it, or ""."""
    table = read_table(path, lambda columns: bool(_pair(columns, _MAP_COLUMNS) and _pair(columns, _IMAGE_COLUMNS)))
    if table is None:
        raise ArsimError(f"{path} has no header with the columns mapX, mapY, and sourceX, sourceY or col, row.")
    on_map, in_image = _pair(table.columns, _MAP_COLUMNS), _pair(table.columns, _IMAGE_COLUMNS)
    values, used = _values(path, table, [*on_map, *in_image])
    places = values[:, 2:]
    if in_image[0] in ("sourcex", "pixelx"):
        places = _from_georeferencer(places, image, is_old=in_image[0] == "pixelx")
    stated = (re.match(r'\W*CRS:\s*(.*?)[\s,;"]*$', line, re.IGNORECASE) for line in table.preamble)
    crs = next((match[1] for match in stated if match), "")
    # A spreadsheet spreads the CRS over cells and doubles its quotes.
    crs = (
        re.sub(r'"(\w*\[?)""', r'\1"', crs).replace('""', '"').replace(";", ",").replace("\t", ",")
        if '""' in crs
        else crs
    )
    reason = np.where(used, "", SWITCHED_OFF).astype(object)
    return ControlPoints.of(values[:, :2], places, reason=reason), reference(crs).ExportToWkt() if crs else ""


def write_points(path: str, points: ControlPoints, image: RasterFile, crs: str) -> None:
    """For the Georeferencer, whose source positions are the image's own map positions, or column and minus row."""
    source = image.placement.to_map(points.colrow)
    lines = [f"#CRS: {' '.join(reference(crs).ExportToWkt(['FORMAT=WKT2']).split())}"] if crs else []
    lines.append("mapX,mapY,sourceX,sourceY,enable,dX,dY,residual")
    for xy, place, used, (dx, dy) in zip(points.xy, source, points.used, np.nan_to_num(points.residual)):
        lines.append(",".join(f"{value:.17g}" for value in (*xy, *place, used, dx, -dy, np.hypot(dx, dy))))
    with checked(f"write {Path(path).name}"):
        Path(path).write_text("\n".join(lines) + "\n", "utf-8")


def write_gcps(path: str, points: ControlPoints, image: RasterFile, crs: str) -> None:
    """A VRT of the image that is placed by the used points alone, for gdalwarp."""
    used = points[points.used]
    gcps = [gdal.GCP(x, y, 0, col, row) for (x, y), (col, row) in zip(used.xy.tolist(), used.colrow.tolist())]
    with checked(f"write {Path(path).name}"):
        placed = gdal.Translate("", absolute(image.path), format="VRT", GCPs=gcps, outputSRS=crs or None)
        placed.SetMetadata({}, "RPC")
        gdal.GetDriverByName("VRT").CreateCopy(path, placed)


def _pair(columns: list[str], choices: tuple[tuple[str, str], ...]) -> tuple[str, ...]:
    return next((pair for pair in choices if set(pair) <= set(columns)), ())


def _values(path: str, table: Table, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    switch = next((name for name in ("enable", "enabled", "used") if name in table.columns), "")
    values, used, thousands = [], [], thousands_mark(cell for _, row in table.rows for cell in row)
    for line, row in table.rows:
        if any(row[len(table.columns) :]):
            raise ArsimError(f"Line {line} of {path} has more cells than the header. Are its decimals commas?")
        cells = dict(zip(table.columns, row))
        try:
            values.append([number(cells.get(name, ""), thousands) for name in names])
            used.append(is_on(cells.get(switch) if switch else None))
        except ValueError:
            wrong = ", ".join(repr(cells.get(name, "")) for name in [*names, *filter(None, [switch])])
            raise ArsimError(f"Line {line} of {path} needs four numbers and a yes or no, not {wrong}.") from None
    return np.reshape(values, (-1, 4)), np.array(used, bool)


def _from_georeferencer(places: np.ndarray, image: RasterFile, *, is_old: bool) -> np.ndarray:
    """Its versions and other programs differ in what they write, so the reading that falls on the image is taken."""
    readings = [places * (1, -1), image.placement.to_pixels(places)][:: 1 if is_old else -1]
    size = np.array(image.frame[2:])
    return max([*readings, places], key=lambda colrow: (np.abs(colrow / size - 0.5) < 0.55).all(axis=1).sum())
