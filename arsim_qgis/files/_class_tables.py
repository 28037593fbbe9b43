"""Raster attribute tables, which name the classes of a band."""

from __future__ import annotations

import os

from osgeo import gdal, ogr

from arsim_qgis.files._gdal import open_if_possible

_STATISTICS = gdal.GFU_PixelCount, gdal.GFU_Min, gdal.GFU_Max, gdal.GFU_MinMax  # all that a histogram's table has
_ESRI_COUNT = "count"  # the column that counts pixels, which GDAL takes for a generic one
_DBF_USAGES = {"value": gdal.GFU_MinMax, "red": gdal.GFU_Red, "green": gdal.GFU_Green, "blue": gdal.GFU_Blue}
_DBF_TYPES = {ogr.OFTInteger: gdal.GFT_Integer, ogr.OFTInteger64: gdal.GFT_Real, ogr.OFTReal: gdal.GFT_Real}


def holds_classes(dataset: gdal.Dataset, band: gdal.Band) -> bool:
    """Whether the file says that the band's values are codes."""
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
    """A copy of the band's, without its counts of pixels, which resampling changes."""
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
    """Esri's side file, which GDAL reads only from 3.11 on; or ""."""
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
    """Each column has a name, a type and a usage."""
    table = gdal.RasterAttributeTable()
    for name, kind, usage in columns:
        table.CreateColumn(name, kind, usage)
    table.SetRowCount(len(rows))
    for row, cells in enumerate(rows):
        for column, text in enumerate(cells):
            table.SetValueAsString(row, column, text)
    return table
