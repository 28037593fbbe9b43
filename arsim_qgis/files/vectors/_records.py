"""The content of a vector layer, and the one place that creates a layer with GDAL and writes its features."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Optional

import numpy as np
import shapely
from osgeo import ogr

from arsim_qgis.files.crs import horizontal, whole_crs

# Features in one transaction. Often enough for a quick cancel, and too seldom to cost time.
_ROWS_PER_COMMIT = 2000

# GDAL's type and subtype for each kind of field.
_TYPES = {
    "bool": (ogr.OFTInteger, ogr.OFSTBoolean),
    "int32": (ogr.OFTInteger, ogr.OFSTNone),
    "int": (ogr.OFTInteger64, ogr.OFSTNone),
    "float": (ogr.OFTReal, ogr.OFSTNone),
    "str": (ogr.OFTString, ogr.OFSTNone),
    "date": (ogr.OFTDate, ogr.OFSTNone),
    "time": (ogr.OFTTime, ogr.OFSTNone),
    "datetime": (ogr.OFTDateTime, ogr.OFSTNone),
    "bytes": (ogr.OFTBinary, ogr.OFSTNone),
    "json": (ogr.OFTString, ogr.OFSTJSON),
}
# The kind of field for each of numpy's kinds of number.
_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}

TIME_KINDS = "date", "time", "datetime"
"""The kinds of field whose values are given as text in ISO 8601."""

Row = tuple[Optional[bytes], Sequence[Any]]
"""A feature's geometry as WKB, and its values. None stands for no geometry, and for NULL."""


class Field(NamedTuple):
    """The definition of a field."""

    name: str
    kind: str = "str"  # one of the keys of `_TYPES`
    width: int = 0  # in characters; 0 for no limit
    precision: int = 0  # the number of decimals
    alias: str = ""
    comment: str = ""


class FeatureTable(NamedTuple):
    """Features as shapely geometries, with a numpy array for each field."""

    kind: str  # "Point", "LineString" or "Polygon"
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]  # NaN and None stand for NULL
    crs: str


class Records(NamedTuple):
    """The content of a layer, in a form that depends on neither QGIS nor shapely. The rows can be read only once."""

    geometry_type: int  # one of GDAL's `ogr.wkb...` constants
    crs: str  # as WKT or as an EPSG code; "" for none
    fields: Sequence[Field]
    rows: Iterable[Row]
    # Converts WKB to WKT, for formats that store a geometry as text. GDAL's conversion keeps 15 digits.
    to_wkt: Callable[[bytes], str] = lambda wkb: ogr.CreateGeometryFromWkb(wkb).ExportToIsoWkt()

    @classmethod
    def of(cls, table: FeatureTable) -> Records:
        fields = [Field(name, kind_of_column(column)) for name, column in table.columns.items()]
        shapes = shapely.to_wkb(np.array(table.shapes, object), output_dimension=2)
        rows = ((wkb, values) for wkb, *values in zip(shapes, *map(values_of, table.columns.values())))
        return cls(getattr(ogr, f"wkb{table.kind}"), horizontal(table.crs), fields, rows)


def is_exact_as_real(value: object) -> bool:
    """Return False for an integer that a field of real numbers would round."""
    return not isinstance(value, int) or float(value) == value


def as_text(value: object) -> str | None:
    """Convert a value to text: bytes to hexadecimal digits, and a list or a dict to JSON. None stays None."""
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, bytes):
        return value.hex()
    return None if value is None else str(value)


def create_layer(dataset: Any, name: str, records: Records, options: Sequence[str] = ()) -> ogr.Layer:
    """Add an empty layer with the records' geometry type, CRS and fields. `options` are layer creation options."""
    system = whole_crs(records.crs) if records.crs and records.geometry_type != ogr.wkbNone else None
    layer = dataset.CreateLayer(name, system, records.geometry_type, list(options))
    for field in records.fields:
        kind, subtype = _TYPES[field.kind]
        definition = ogr.FieldDefn(field.name, kind)
        definition.SetSubType(subtype)
        definition.SetWidth(1 if field.kind == "bool" else field.width)
        definition.SetPrecision(field.precision)
        definition.SetAlternativeName(field.alias)
        if hasattr(definition, "SetComment"):  # from GDAL 3.7 on
            definition.SetComment(field.comment)
        layer.CreateField(definition)
    return layer


def write_rows(layer: ogr.Layer, records: Records, report: Callable[[int], None]) -> int:
    """Write the records into a layer from `create_layer`, and return their number.

    `report` is called now and then with the number of features written so far. It may raise to cancel.
    """
    definition, count = layer.GetLayerDefn(), 0
    first = definition.GetFieldCount() - len(records.fields)  # some drivers put fields of their own first
    layer.StartTransaction()
    for count, (wkb, values) in enumerate(records.rows, start=1):
        feature = ogr.Feature(definition)
        if wkb is not None:
            feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(wkb))
        for index, (field, value) in enumerate(zip(records.fields, values), start=first):
            _set_field(feature, index, field.kind, value)
        layer.CreateFeature(feature)
        if count % _ROWS_PER_COMMIT == 0:
            layer.CommitTransaction()
            layer.StartTransaction()
            report(count)
    layer.CommitTransaction()
    return count


def _set_field(feature: ogr.Feature, index: int, kind: str, value: Any) -> None:
    if value is None:
        feature.SetFieldNull(index)
    elif kind == "bytes":
        feature.SetFieldBinaryFromHexString(index, as_text(value))
    elif isinstance(value, int) and kind != "str":
        feature.SetFieldInteger64(index, int(value))
    elif isinstance(value, float) and kind != "str":
        feature.SetField(index, value)
    else:
        feature.SetFieldString(index, as_text(value))


def kind_of_column(column: np.ndarray) -> str:
    """Return the kind of field for a column. A column of objects is numeric if that keeps all its values exact."""
    if column.dtype.kind != "O":
        return _KINDS.get(column.dtype.kind, "str")
    values = [value for value in column.tolist() if value is not None]
    are_numbers = values and all(isinstance(value, (int, float)) for value in values)
    kind = np.array(values).dtype.kind if are_numbers else "O"
    return "str" if kind in "uf" and not all(map(is_exact_as_real, values)) else _KINDS.get(kind, "str")


def values_of(column: np.ndarray) -> list[Any]:
    """Return a column as a list of Python values, with None in place of NaN."""
    return [value if value == value else None for value in column.tolist()]  # only NaN differs from itself
