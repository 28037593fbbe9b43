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
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


class Table(NamedTuple):
    preamble: list[str]  # the lines above the header
    columns: list[str]  # in lower case, and only their letters and digits
    rows: list[tuple[int, list[str]]]  # with their line numbers


def read_table(path: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Finds the header, whatever stands above it and whatever parts its cells. None if there is none."""
    try:
        lines = re.split(r"\r\n|\r|\n", _decoded(Path(path).read_bytes()).replace("\0", "").rstrip("\x1a"))
    except (OSError, UnicodeError) as error:
        raise ArsimError(f"Could not read {path}: {getattr(error, 'strerror', error)}.") from None
    try:
        for number, line in enumerate(lines[:200]):
            for delimiter in ",;\t| ":
                columns = [re.sub(r"[\W_]", "", cell.lower()) for cell in _cells([line], delimiter)[0]]
                if is_header(columns):
                    rows = enumerate(_cells(lines[number + 1 :], delimiter), number + 2)
                    kept = [(at, row) for at, row in rows if any(row) and not _COMMENT.match(row[0])]
                    return Table(lines[:number], columns, kept)
    except csv.Error as error:
        raise ArsimError(f"{path} is not a table in text: {error}.") from None
    return None


def thousands_mark(cells: Iterable[str]) -> str:
    """The mark that some number shows beyond doubt to part thousands, as in 1,234,567 or 1.234,5; or ""."""
    return next(
        (match[1] for cell in cells if (match := re.fullmatch(r"[+-]?\d{1,3}([.,])\d{3}[.,][\d.,]+", cell))), ""
    )


def number(text: str, thousands: str = "") -> float:
    """With a decimal point or comma. Raises ValueError for what is no finite number."""
    text = re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")
    if thousands and re.fullmatch(rf"[+-]?\d{{1,3}}(\{thousands}\d{{3}})+([^\d{thousands}]\d*)?", text):
        text = text.replace(thousands, "")
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:200].count(0) > len(data[:200]) / 4:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _cells(lines: list[str], delimiter: str) -> list[list[str]]:
    text = "\n".join(line.strip() if delimiter == " " else line for line in lines)
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in rows] or [[]]
