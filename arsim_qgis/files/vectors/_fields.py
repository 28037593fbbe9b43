"""Conversion of a vector output's fields, so that a format with limits loses none of their names or values."""

from __future__ import annotations

import logging
import math
import re
import sys
from collections.abc import Iterator, Sequence
from itertools import chain, count, zip_longest
from typing import Any, NamedTuple

from osgeo import gdal

from arsim_qgis.files.vectors._records import TIME_KINDS, Field, as_text

log = logging.getLogger("arsim")

# The kinds of field that only some formats have, with the name under which a driver lists the type.
_RARE_KINDS = {"bytes": "Binary", "json": "StringList", "date": "Date", "time": "Time", "datetime": "DateTime"}

# The smallest positive integer that does not fit into a field of 32 bits.
_INT32_LIMIT = 2**31

ROUNDING = 1e-9
"""The rounding error that is accepted, as a share of a field's largest real number. No measurement is that exact."""


class Column(NamedTuple):
    """A field and its values. None stands for NULL."""

    field: Field
    values: list[Any]


class _Limits(NamedTuple):
    """The limits of a vector format on field names and values."""

    name_bytes: float = math.inf
    text_bytes: float = math.inf
    integer: float = math.inf  # the smallest magnitude of an integer that does not fit
    real: tuple[int, int] | None = None  # the width and the number of decimals of a real number
    name_marks: str = ""  # a pattern for the parts of a name that must be replaced by an underscore
    formula_starts: tuple[str, ...] = ()  # a spreadsheet runs text that starts with one of these as a formula
    kinds_as_text: tuple[str, ...] = ()  # kinds of field that the driver lists, but does not store properly


# Excel's longest text in a cell, and its precision of 15 digits.
_SPREADSHEET = _Limits(text_bytes=32767, integer=10**15)
# KML leaves dates out of its schema, so that no reader finds them.
_KML = _Limits(integer=_INT32_LIMIT, kinds_as_text=TIME_KINDS)
# The limits of each format, by GDAL's name for the driver.
_LIMITS = {
    "ESRI Shapefile": _Limits(
        name_bytes=10, text_bytes=254, integer=10**17, real=(24, 15), name_marks=":", kinds_as_text=("datetime",)
    ),
    "MapInfo File": _Limits(name_bytes=31, text_bytes=254, integer=_INT32_LIMIT, name_marks=r"\W|^(?=\d)"),
    "GML": _Limits(name_marks=r"[^\w.-]|^(?=[\d.-])"),
    # If a name is a number, GDAL mistakes the header for a row of data.
    "CSV": _Limits(name_marks=r"^(?=[\d.]+([eE][+-]?\d+)?$)", formula_starts=("=", "+", "-", "@", "\t", "\r")),
    "XLSX": _SPREADSHEET,
    "ODS": _SPREADSHEET._replace(real=(sys.maxsize, 16), formula_starts=("of:=",)),
    "KML": _KML,
    "LIBKML": _KML,
}


def fitted_columns(columns: Sequence[Column], driver: str, *, shown_as: str) -> list[Column]:
    """Convert columns so that the driver's format holds them without loss, and log a warning for each conversion.

    Values that do not fit become text. Text that is too long is continued in further fields. Long names are shortened.
    """
    limits = _LIMITS.get(driver, _Limits())
    taken = {field.name.lower() for field, _ in columns if _short_name(field.name, limits) == field.name}
    fitted = []
    for column in columns:
        field, values = _with_storable_type(column, driver, limits, shown_as)
        name = field.name if _short_name(field.name, limits) == field.name else _free_name(field.name, limits, taken)
        if name != field.name:
            log.warning("%s cannot hold the field name %s, so the field is named %s.", shown_as, field.name, name)
        if not any(isinstance(value, str) and len(value.encode()) > limits.text_bytes for value in values):
            fitted.append(Column(field._replace(name=name), values))
            continue
        first, *rest = zip_longest(*(_pieces(as_text(value), int(limits.text_bytes)) for value in values))
        more = [Column(Field(_free_name(name, limits, taken)), list(pieces)) for pieces in rest]
        fitted += [Column(Field(name), list(first)), *more]
        further = ", ".join(column.field.name for column in more)
        log.warning("%s cannot hold the long texts of the field %s, so they continue in %s.", shown_as, name, further)
    return [_without_formulas(column, limits.formula_starts) for column in fitted] if limits.formula_starts else fitted


def _with_storable_type(column: Column, driver: str, limits: _Limits, shown_as: str) -> Column:
    """Return the column with a type and a width in which the format can store all its values."""
    field, values = column
    types = (gdal.GetDriverByName(driver).GetMetadataItem(gdal.DMD_CREATIONFIELDDATATYPES) or "").split()
    missing = [kind for kind, name in _RARE_KINDS.items() if name not in types]
    lacks_type = field.kind in limits.kinds_as_text or field.kind in missing
    if field.kind == "str" or (lacks_type and (field.kind in TIME_KINDS or all(value is None for value in values))):
        column = Column(field._replace(kind="str"), list(map(as_text, values)))
    elif lacks_type or not _numbers_fit(values, limits):
        log.warning("%s cannot hold the values of the field %s, so they were written as text.", shown_as, field.name)
        column = Column(Field(field.name), list(map(as_text, values)))
    elif field.kind == "int" and limits.integer <= _INT32_LIMIT:
        column = Column(field._replace(kind="int32"), values)
    field, values = column
    if field.width and not all(_is_within_width(value, field) for value in values):  # most sources allow such values
        return Column(field._replace(width=0, precision=0), values)
    return column


def _is_within_width(value: object, field: Field) -> bool:
    if isinstance(value, float):
        text = f"{value:.{field.precision}f}"
        return float(text) == value and len(text) <= field.width
    return not isinstance(value, (str, int)) or len(str(value).encode()) <= field.width


def _without_formulas(column: Column, starts: tuple[str, ...]) -> Column:
    """Put an apostrophe before each name or text that a spreadsheet would run as a formula."""
    cells = column.field.name, *column.values
    name, *values = (f"'{cell}" if isinstance(cell, str) and cell.startswith(starts) else cell for cell in cells)
    return Column(column.field._replace(name=name), values)


def _numbers_fit(values: list[Any], limits: _Limits) -> bool:
    if any(isinstance(value, int) and abs(value) >= limits.integer for value in values):
        return False
    if limits.real is None:
        return True
    width, decimals = limits.real
    reals = [value for value in values if isinstance(value, float)]
    allowed = ROUNDING * max(map(abs, reals), default=0)
    return all(abs(float(f"{value:.{decimals}f}"[:width]) - value) <= allowed for value in reals)


def _start_of(text: str, most_bytes: float) -> str:
    """Return the longest start of a text that fits into `most_bytes` bytes of UTF-8."""
    return text.encode()[: int(min(most_bytes, 4 * len(text)))].decode(errors="ignore")


def _short_name(name: str, limits: _Limits, suffix: str = "") -> str:
    """Return a field name that the format allows, shortened so that `suffix` fits at its end."""
    allowed = re.sub(limits.name_marks, "_", name) if limits.name_marks else name
    return _start_of(allowed, limits.name_bytes - len(suffix)).rstrip() + suffix


def _free_name(name: str, limits: _Limits, taken: set[str]) -> str:
    """Return an allowed field name that is not in `taken`, with a number if necessary, and add it to `taken`."""
    names = (_short_name(name, limits, suffix) for suffix in chain([""], (f"_{number}" for number in count(2))))
    free = next(name for name in names if name.lower() not in taken)
    taken.add(free.lower())
    return free


def _pieces(text: str | None, most_bytes: int) -> Iterator[str]:
    """Split a text into pieces of at most `most_bytes` bytes.

    If possible, no cut is next to a space, since the formats drop the spaces around a value.
    """
    while text:
        piece = _start_of(text[:most_bytes], most_bytes)
        if piece != text and (match := re.match(r"(.*\S)\S", text[: len(piece) + 1], re.DOTALL)):
            piece = match[1]
        yield piece
        text = text[len(piece) :]
