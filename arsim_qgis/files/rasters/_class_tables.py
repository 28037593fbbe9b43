"""Raster attribute tables, which give names and colours to the class codes of a band."""

from __future__ import annotations

import os

from osgeo import gdal, ogr

from arsim_qgis.files.base import open_if_possible

# The column usages of a table that is only a histogram, and does not describe classes.
_STATISTICS = gdal.GFU_PixelCount, gdal.GFU_Min, gdal.GFU_Max, gdal.GFU_MinMax
# The name of Esri's column for pixel counts. GDAL treats it as a generic column.
_ESRI_COUNT = "count"
_DBF_USAGES = {"value": gdal.GFU_MinMax, "red": gdal.GFU_Red, "green": gdal.GFU_Green, "blue": gdal.GFU_Blue}
_DBF_TYPES = {ogr.OFTInteger: gdal.GFT_Integer, ogr.OFTInteger64: gdal.GFT_Real, ogr.OFTReal: gdal.GFT_Real}


def holds_classes(dataset: gdal.Dataset, band: gdal.Band) -> bool:
    """Return True if the file declares that the band's values are class codes."""
    if band.GetColorTable() or band.GetCategoryNames() or band.GetMetadataItem("LAYER_TYPE") == "thematic":
        return True
    if _dbf_of(dataset):
        return True
    table = band.GetDefaultRAT()
    if not table:
        return False
    usages = map(table.GetUsageOfCol, range(table.GetColumnCount()))
    return table.GetTableType() == gdal.GRTT_THEMATIC and any(usage not in _STATISTICS for usage in usages)


def class_table(dataset: gdal.Dataset, band: gdal.Band) -> gdal.RasterAttributeTable | None:
    """Return a copy of the band's attribute table, or None. Pixel counts are left out, as resampling changes them."""
    table = band.GetDefaultRAT()
    if not table:
        path = _dbf_of(dataset)
        return _from_dbf(path) if path else None
    usages = {column: _usage(table, column) for column in range(table.GetColumnCount())}
    if all(usage in _STATISTICS for usage in usages.values()):
        return None
    kept = [column for column, usage in usages.items() if usage != gdal.GFU_PixelCount]
    copy = _table(
        [(table.GetNameOfCol(column), table.GetTypeOfCol(column), usages[column]) for column in kept],
        [[table.GetValueAsString(row, column) for column in kept] for row in range(table.GetRowCount())],
    )
    is_binned, first, step = table.GetLinearBinning()
    if is_binned:
        copy.SetLinearBinning(first, step)
    copy.SetTableType(table.GetTableType())
    return copy


def _usage(table: gdal.RasterAttributeTable, column: int) -> int:
    return gdal.GFU_PixelCount if table.GetNameOfCol(column).lower() == _ESRI_COUNT else table.GetUsageOfCol(column)


def _dbf_of(dataset: gdal.Dataset) -> str:
    """Return the path of Esri's .vat.dbf side file, or "" if there is none. GDAL reads it only from version 3.11 on."""
    path = f"{dataset.GetDescription()}.vat.dbf"
    return path if dataset.RasterCount == 1 and os.path.isfile(path) else ""


def _from_dbf(path: str) -> gdal.RasterAttributeTable | None:
    dataset = open_if_possible(path, gdal.OF_VECTOR)
    if dataset is None:
        return None
    fields = [field for field in dataset.GetLayer().schema if field.name.lower() != _ESRI_COUNT]
    columns = [
        (field.name, _DBF_TYPES.get(field.type, gdal.GFT_String), _DBF_USAGES.get(field.name.lower(), gdal.GFU_Generic))
        for field in fields
    ]
    return _table(columns, [[row.GetFieldAsString(field.name) for field in fields] for row in dataset.GetLayer()])


def _table(columns: list[tuple[str, int, int]], rows: list[list[str]]) -> gdal.RasterAttributeTable:
    """Build an attribute table. Each column is given as its name, its type and its usage."""
    table = gdal.RasterAttributeTable()
    for name, kind, usage in columns:
        table.CreateColumn(name, kind, usage)
    table.SetRowCount(len(rows))
    for row, cells in enumerate(rows):
        for column, text in enumerate(cells):
            table.SetValueAsString(row, column, text)
    return table
