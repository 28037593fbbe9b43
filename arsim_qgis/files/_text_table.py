"""Tables in text files, as people and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from arsim_core import ArsimError

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's error, such as #N/A
_PLAIN_NUMBER = re.compile(r"-?\d{1,20}(\.\d*)?")
_BYTE_ORDER_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_DELIMITERS = ",;\t| "
_END_OF_FILE = "\x1a"  # as DOS programs write it
_HEADER_WITHIN_LINES = 200  # room for any title and notes, without searching all of a file that is no table
_SNIFFED_BYTES = 200  # of Latin text in UTF-16, every other one is zero


class Table(NamedTuple):
    preamble: list[str]  # the lines above the header
    columns: list[str]  # in lower case, and only their letters and digits
    rows: list[tuple[int, list[str]]]  # with their line numbers

    def column(self, name: str) -> list[str]:
        """Its cells; empty ones for a column that is not there."""
        if name not in self.columns:
            return [""] * len(self.rows)
        index = self.columns.index(name)
        return [row[index] if index < len(row) else "" for _, row in self.rows]


def column_name(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def read_table(
    path: str, is_header: Callable[[list[str]], bool], *, check_length: Callable[[int], None]
) -> Table | None:
    """Finds the header, whatever stands above it and whatever parts its cells. None if there is none.

    `check_length` is told how many rows there are, before they are parsed.
    """
    lines = _lines(path)
    try:
        for index, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
            for delimiter in _DELIMITERS:
                columns = [column_name(cell) for cell in _cells([line], delimiter)[0]]
                if is_header(columns):
                    check_length(sum(bool(row.strip(_DELIMITERS)) for row in lines[index + 1 :]))
                    rows = enumerate(_cells(lines[index + 1 :], delimiter), start=index + 2)
                    kept = [(number, row) for number, row in rows if any(row) and not _COMMENT.match(row[0])]
                    return Table(lines[:index], columns, kept)
    except csv.Error as error:
        raise ArsimError(f"{path} is not a table in text: {error}.") from None
    return None


def thousands_separator(cells: Iterable[str]) -> str:
    """The one that some number shows without ambiguity, as 1,234,567 or 1.234,5 do; or ""."""
    for cell in cells:
        if match := re.fullmatch(r"[+-]?\d{1,3}([.,])\d{3}[.,][\d.,]+", cell):
            return match[1]
    return ""


def parse_number(text: str, thousands: str = "") -> float:
    """With a decimal point or comma. Raises ValueError for what is no finite number."""
    if not thousands and _PLAIN_NUMBER.fullmatch(text):  # most are, and the rest takes ten times as long
        return float(text)
    text = re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")
    if thousands and re.fullmatch(rf"[+-]?\d{{1,3}}(\{thousands}\d{{3}})+([^\d{thousands}]\d*)?", text):
        text = text.replace(thousands, "")
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def _lines(path: str) -> list[str]:
    try:
        text = _decoded(Path(path).read_bytes())
    except (OSError, UnicodeError) as error:
        raise ArsimError(f"Could not read {path}: {getattr(error, 'strerror', error)}.") from None
    text = text.replace("\0", "").rstrip(_END_OF_FILE)
    return re.split(r"\r\n|\r|\n", text)


def _decoded(data: bytes) -> str:
    for byte_order_mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(byte_order_mark):
            return data.decode(encoding)
    start = data[:_SNIFFED_BYTES]
    if start.count(0) > len(start) / 4:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _cells(lines: list[str], delimiter: str) -> list[list[str]]:
    text = "\n".join(line.strip() if delimiter == " " else line for line in lines)
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in rows] or [[]]
