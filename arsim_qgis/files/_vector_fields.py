"""The fields of a vector output, converted so that a format with limits loses nothing of them."""

from __future__ import annotations

import json
import logging
import math
import re
import sys
from collections.abc import Iterator, Sequence
from itertools import chain, count, zip_longest
from typing import Any, NamedTuple

from osgeo import gdal

log = logging.getLogger("arsim")

# By the names that a driver lists among the types that it holds.
_RARE_TYPES: dict[type, str] = {bytes: "Binary", list: "StringList", dict: "StringList"}

ROUNDING = 1e-9
"""The share of a field's largest real number by which a format may round its values. No measurement is that exact."""


class Column(NamedTuple):
    name: str
    values: list[Any]  # None stands for NULL
    source: int | None = None  # the index of the field whose type it keeps, or None if it was turned into text


class _Limits(NamedTuple):
    name_bytes: float = math.inf
    text_bytes: float = math.inf
    integer: float = math.inf  # the size from which a whole number does not fit
    real: tuple[int, int] | None = None  # the characters and the decimals of a real number
    name_marks: str = ""  # a pattern for where a name must have an underscore instead
    formula_starts: tuple[str, ...] = ()  # of text that would be run as a formula


_SPREADSHEET = _Limits(text_bytes=32767, integer=10**15)  # Excel's longest cell, and its 15 digits
_LIMITS = {  # by driver
    "ESRI Shapefile": _Limits(name_bytes=10, text_bytes=254, integer=10**17, real=(24, 15), name_marks=":"),
    "MapInfo File": _Limits(name_bytes=31, text_bytes=254, integer=2**31, name_marks=r"\W|^(?=\d)"),
    "GML": _Limits(name_marks=r"[^\w.-]|^(?=[\d.-])"),
    # A number among the names would make GDAL take the header for a row.
    "CSV": _Limits(name_marks=r"^(?=[\d.]+([eE][+-]?\d+)?$)", formula_starts=("=", "+", "-", "@", "\t", "\r")),
    "XLSX": _SPREADSHEET,
    "ODS": _SPREADSHEET._replace(real=(sys.maxsize, 16), formula_starts=("of:=",)),
    "KML": _Limits(integer=2**31),
    "LIBKML": _Limits(integer=2**31),
}


def is_exact_as_real(value: object) -> bool:
    """Return False for a whole number that a field of real numbers would round."""
    return not isinstance(value, int) or float(value) == value


def as_text(values: Sequence[object]) -> list[str | None]:
    """Return values as text: bytes in hexadecimal, and lists as JSON."""

    def text(value: object) -> str:
        if isinstance(value, (list, dict)):
            return json.dumps(value, ensure_ascii=False, default=str)
        return value.hex() if isinstance(value, bytes) else str(value)

    return [None if value is None else text(value) for value in values]


def fitted_columns(columns: Sequence[Column], driver: str, *, shown_as: str) -> list[Column]:
    """Return columns that the driver's format holds without loss, and warn of each conversion.

    Values that do not fit become text. Text that is too long goes on in further fields. Long names are shortened.
    """
    limits = _LIMITS.get(driver, _Limits())
    taken = {column.name.lower() for column in columns if _short_name(column.name, limits) == column.name}
    fitted = []
    for name, values, source in columns:
        if not _types_fit(values, driver) or not _numbers_fit(values, limits):
            log.warning("%s cannot hold the values of the field %s, so they were written as text.", shown_as, name)
            values, source = as_text(values), None
        own = name if _short_name(name, limits) == name else _free_name(name, limits, taken)
        if own != name:
            log.warning("%s cannot hold the field name %s, so the field is named %s.", shown_as, name, own)
        if not any(isinstance(value, str) and len(value.encode()) > limits.text_bytes for value in values):
            fitted.append(Column(own, values, source))
            continue
        first, *rest = zip_longest(*(_pieces(text, int(limits.text_bytes)) for text in as_text(values)))
        more = [Column(_free_name(own, limits, taken), list(pieces)) for pieces in rest]
        fitted += [Column(own, list(first)), *more]
        further = ", ".join(column.name for column in more)
        log.warning("%s cannot hold the longest texts of the field %s, so they go on in %s.", shown_as, own, further)
    return [_without_formulas(column, limits.formula_starts) for column in fitted] if limits.formula_starts else fitted


def _without_formulas(column: Column, starts: tuple[str, ...]) -> Column:
    """Put an apostrophe before a name or a text that a spreadsheet would run."""
    cells = column.name, *column.values
    name, *values = (f"'{cell}" if isinstance(cell, str) and cell.startswith(starts) else cell for cell in cells)
    return Column(name, values, column.source)


def _types_fit(values: list[Any], driver: str) -> bool:
    needed = {_RARE_TYPES[kind] for kind in set(map(type, values)) & _RARE_TYPES.keys()}
    writer = gdal.GetDriverByName(driver)
    held = writer and writer.GetMetadataItem(gdal.DMD_CREATIONFIELDDATATYPES)
    return needed <= set((held or "").split())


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
    """Return the whole characters that fit into so many bytes of UTF-8."""
    return text.encode()[: int(min(most_bytes, 4 * len(text)))].decode(errors="ignore")


def _short_name(name: str, limits: _Limits, suffix: str = "") -> str:
    allowed = re.sub(limits.name_marks, "_", name) if limits.name_marks else name
    return _start_of(allowed, limits.name_bytes - len(suffix)).rstrip() + suffix


def _free_name(name: str, limits: _Limits, taken: set[str]) -> str:
    """Return a name that fits and is not `taken` yet, with a number if need be, and add it to `taken`."""
    names = (_short_name(name, limits, suffix) for suffix in chain([""], (f"_{number}" for number in count(2))))
    free = next(name for name in names if name.lower() not in taken)
    taken.add(free.lower())
    return free


def _pieces(text: str | None, most_bytes: int) -> Iterator[str]:
    """Cut text into pieces, if possible not beside a space, since the formats drop the spaces around a value."""
    while text:
        piece = _start_of(text[:most_bytes], most_bytes)
        if piece != text and (match := re.match(r"(.*\S)\S", text[: len(piece) + 1], re.DOTALL)):
            piece = match[1]
        yield piece
        text = text[len(piece) :]
