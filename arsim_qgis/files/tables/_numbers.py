"""Parsing of numbers in a table's cells, with a decimal point or a decimal comma and with thousands separators."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

from arsim_core import ArsimError
from arsim_qgis.files.tables._table import Table

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
# Files with these delimiters come from countries with either decimal mark, so neither can be assumed.
_SPREADSHEET_DELIMITERS = ";", "\t"
# A space or an apostrophe between groups of digits. U+FFFD is what remains of one that was not saved as Unicode.
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'’\ufffd](?=\d{3}(?!\d))")
# A number such as 1,234 or 1.234, whose mark may separate either decimals or thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_UNGROUPED = re.compile(r"[+-]?\d*(?:([.,])\d*)?(?:[eE][+-]?\d+)?")


class Numbers:
    """A parser for the numbers in some columns of a table.

    The columns are examined together, to decide whether the comma in a number such as 1,234 marks decimals or
    thousands.
    """

    def __init__(self, table: Table, names: Sequence[str], *, shown_as: str) -> None:
        self._table, self._shown_as = table, shown_as
        self._cells = {name: list(map(_plain, table.column(name))) for name in names}

    def column(self, name: str, *, is_required: bool = False, allows_text: bool = False) -> list[float]:
        """Return a column's values, with NaN for empty cells. With `allows_text`, other text is NaN too."""
        cells = self._cells[name]
        marks = self._decimal_marks(name) if any(map(_AMBIGUOUS.fullmatch, cells)) else set()
        values = []
        for (line, _), stated, text in zip(self._table.rows, self._table.column(name), cells):
            if match := _AMBIGUOUS.fullmatch(text):
                decimal = self._settled_mark(match[1], marks, f"{stated!r} in {self._table.unit} {line}")
                text = text.replace(_OTHER_MARK[decimal], "")
            values.append(_value(text))
            if math.isnan(values[-1]) and not allows_text and (text or is_required):
                where = f"{self._table.unit.title()} {line} of {self._shown_as}"
                raise ArsimError(f"{where} needs its {name} as a number, not {stated!r}.")
        return values

    def _decimal_marks(self, name: str) -> set[str]:
        """Return the decimal marks that a column may use, judged by its own numbers or else by the other columns."""
        everywhere = [text for cells in self._cells.values() for text in cells]
        marks = _marks_in(self._cells[name]) or _marks_in(filter(_GROUPED.fullmatch, everywhere))
        if not marks and (marks := _marks_in(everywhere)) and self._is_point_usual:
            marks.add(".")
        return marks

    @property
    def _is_point_usual(self) -> bool:
        return self._table.delimiter not in _SPREADSHEET_DELIMITERS

    def _settled_mark(self, mark: str, marks: set[str], where: str) -> str:
        """Return the decimal mark for an ambiguous number that contains `mark`, or refuse the number."""
        if len(marks) == 1:
            return min(marks)
        if not marks and mark == "." and self._is_point_usual:
            return mark
        raise ArsimError(
            f"The number {where} of {self._shown_as} is ambiguous: its {_MARK_NAMES[mark]} may mark decimals or "
            f"thousands. Remove the {_MARK_NAMES[mark]} if it marks thousands, or else add a 0 to the decimals."
        )


def _plain(text: str) -> str:
    """Return a cell's text with ASCII digits and signs, and without spaces between groups of digits."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return _GROUP_SPACE.sub("", text.strip())


def _marks_in(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that the unambiguous numbers have or imply."""
    marks = set()
    for text in cells:
        if _AMBIGUOUS.fullmatch(text):
            continue
        if match := _GROUPED.fullmatch(text):
            marks.add(_OTHER_MARK[match[1]])
        elif (match := _UNGROUPED.fullmatch(text)) and match[1]:
            marks.add(match[1])
    return marks


def _value(text: str) -> float:
    """Return the finite number that the text stands for, or NaN. A single point or comma is a decimal mark."""
    if not _UNGROUPED.fullmatch(text):
        match = _GROUPED.fullmatch(text)
        text = text.replace(match[1], "") if match else ""
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    return math.nan
