"""Writing of vector files, for the tools and for the command. A file is refused if its format would lose anything."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_qgis.files.base import checked, close
from arsim_qgis.files.crs import whole_crs
from arsim_qgis.files.staging import Staging, table_name_for
from arsim_qgis.files.vectors._check import check_written
from arsim_qgis.files.vectors._fields import Column, fitted_columns
from arsim_qgis.files.vectors._formats import VectorContent, layer_options
from arsim_qgis.files.vectors._memory_files import written_through_memory
from arsim_qgis.files.vectors._records import FeatureTable, Field, Records, create_layer, write_rows

log = logging.getLogger("arsim")

# The formats that the command offers, by ending.
_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".shp": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".csv": "CSV",
}
# This format holds any CRS, text and number, so its files need no conversion and no check.
_LOSSLESS_DRIVER = "GPKG"
# These formats have neither geometries nor a CRS, so both are written as columns of text.
_TABLE_DRIVERS = "CSV", "XLSX", "ODS"


def vector_driver_for(path: str) -> str:
    if (ending := Path(path).suffix.lower()) not in _DRIVERS:
        raise ArsimError(f"The vector output {path} must end in one of {', '.join(_DRIVERS)}.")
    return _DRIVERS[ending]


def stage_table(staging: Staging, table: FeatureTable, path: str) -> str:
    """Write a table as one of a run's outputs, in the format that the path's ending stands for. Return the path."""
    driver, name = vector_driver_for(path), table_name_for(path)
    write_layer_file(Records.of(table), staging.path_for(path), driver, table=name, shown_as=path)
    return path


def write_layer_file(
    records: Records, path: str, driver: str, *, table: str, shown_as: str, poll: Callable[[], None] = lambda: None
) -> int:
    """Write a new file with one layer named `table`, and return the number of its features.

    `driver` is GDAL's short name for the format, and `shown_as` is the file's name in messages. `poll` is called now
    and then, and may raise to cancel.
    """

    def write(records: Records, name: str, options: Sequence[str]) -> int:
        with checked(f"write {shown_as}"):
            dataset = gdal.GetDriverByName(driver).Create(name, 0, 0, 0, gdal.GDT_Unknown)
            try:
                return write_rows(create_layer(dataset, table, records, options), records, lambda _: poll())
            finally:
                close(dataset)

    if driver == _LOSSLESS_DRIVER:  # SQLite reports a full disk, so the rows can go straight to the file
        Path(path).unlink(missing_ok=True)
        return write(records, path, ())
    records, content = _fitted(_as_table(records, shown_as) if driver in _TABLE_DRIVERS else records, driver, shown_as)
    with written_through_memory(path, shown_as=shown_as) as name:
        count = write(records, name, ["SEPARATOR=TAB"] if path.lower().endswith(".tsv") else layer_options(content))
    check_written(path, content)
    return count


def _fitted(records: Records, driver: str, shown_as: str) -> tuple[Records, VectorContent]:
    """Return the records converted so that the format can hold them, and what their file must then contain."""
    rows = list(records.rows)
    columns = [Column(field, [values[index] for _, values in rows]) for index, field in enumerate(records.fields)]
    columns = fitted_columns(columns, driver, shown_as=shown_as)
    shapes = [wkb for wkb, _ in rows]
    converted = ((wkb, values) for wkb, *values in zip(shapes, *(column.values for column in columns)))
    content = VectorContent.of(driver, shapes, columns, crs=records.crs, shown_as=shown_as)
    return records._replace(fields=[column.field for column in columns], rows=converted), content


def _as_table(records: Records, shown_as: str) -> Records:
    """Return the records with each geometry as WKT in the first column, and their CRS in the last."""
    last = {"crs": _crs_text(records.crs)} if records.crs else {}
    taken = {"wkt", *last, *(field.name.lower() for field in records.fields)}
    fields = []
    for field in records.fields:
        name = field.name
        if name.lower() in ("wkt", *last):
            while name.lower() in taken:
                name = f"map_{name}"
            log.warning("%s needs the column %s itself, so that field was renamed to %s.", shown_as, field.name, name)
        fields.append(field._replace(name=name))
    rows = ((None, [records.to_wkt(wkb) if wkb else None, *values, *last.values()]) for wkb, values in records.rows)
    return Records(ogr.wkbNone, records.crs, [Field("WKT"), *fields, *map(Field, last)], rows)


def _crs_text(crs: str) -> str:
    """Return a CRS as its EPSG code, or as WKT if it has none."""
    system = whole_crs(crs)
    return f"EPSG:{system.GetAuthorityCode(None)}" if system.GetAuthorityName(None) == "EPSG" else system.ExportToWkt()
