"""Checks for CSV files that are read as layers. GDAL and QGIS silently skip the rows that they cannot read."""

from __future__ import annotations

import io
import json
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress

from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.files.base import open_if_possible, opened, quiet
from arsim_qgis.files.tables import DELIMITERS, Record, cells_of, check_last_row, listed, open_quote, records

CSV_ENDINGS = ".csv", ".tsv", ".psv"


def check_csv(path: str) -> None:
    """Raise an `ArsimError` that names the line if a file is truncated, or has invalid WKT or an unclosed quote."""
    rows, shown_as = _records(path), without_secrets(path)
    header = last = next(rows, None)
    if header is None or last is None:
        raise ArsimError(f"{shown_as} is empty. It may be cut off.")
    wkt_columns = [index for index, name in enumerate(header.cells) if name.upper() == "WKT"]
    lengths: set[int] = set()
    count, odd_lines = 0, []
    for row in rows:
        lengths.add(len(last.cells))
        count, last = count + 1, row
        if wkt_columns and any(row.cells[len(header.cells) :]):
            raise ArsimError(f"Line {row.line} of {shown_as} has more cells than the header. Use points for decimals.")
        if row.text.count('"') % 2:
            odd_lines.append(row.line)
        if not all(_is_geometry(cell) for index in wkt_columns for cell in row.cells[index : index + 1]):
            raise ArsimError(f"The WKT in line {row.line} of {shown_as} is cut off or damaged. Correct the line.")
    check_last_row(header, lengths, last, shown_as=shown_as)
    # Older versions of GDAL mistake a quotation mark inside a cell, as in 5" pipe, for the start of a quoted text.
    dataset = open_if_possible(path, gdal.OF_VECTOR) if odd_lines else None
    if dataset and dataset.GetLayer().GetFeatureCount() < count:
        raise open_quote(odd_lines[0], shown_as)


def check_lines_read(path: str, lines_read: Container[int], *, skipped: int, has_header: bool) -> None:
    """Raise an `ArsimError` if QGIS has not read all rows of a file, apart from the first `skipped` lines."""
    rows = [row.line for row in _records(path) if row.line > skipped][has_header:]
    if lines := [line for line in rows if line not in lines_read]:
        raise ArsimError(
            f"QGIS could not read {listed(lines)} of {without_secrets(path)}. Correct the coordinates there, or remove "
            "the lines that are not rows of the table."
        )


def _records(path: str) -> Iterator[Record]:
    """Yield the header and the rows, without holding the file in memory."""
    with opened(path) as file:
        encoding = json.detect_encoding(file.read(4))
        file.seek(0)
        text = io.TextIOWrapper(file, encoding, "replace")
        first_line = text.readline()
        text.seek(0)
        delimiter = max(DELIMITERS.strip(" "), key=lambda delimiter: len(cells_of(first_line, delimiter)))
        yield from records(_without_zeros(text, path), delimiter, shown_as=without_secrets(path))


def _without_zeros(lines: Iterable[str], path: str) -> Iterator[str]:
    """Yield the lines, and raise an `ArsimError` at a line that contains a zero byte."""
    for number, line in enumerate(lines, start=1):
        if "\0" in line:  # GDAL would take it for the end of the line
            raise ArsimError(f"Line {number} of {without_secrets(path)} is damaged: it holds a zero byte.")
        yield line


def geometry_of_wkt(text: str) -> ogr.Geometry | None:
    """Parse WKT, which may start with `SRID=...;`. Return None if the text is not valid WKT."""
    with quiet(), suppress(RuntimeError):
        return ogr.CreateGeometryFromWkt(text.rpartition(";")[2])
    return None


def _is_geometry(text: str) -> bool:
    """Return False if a cell holds damaged WKT. A cell without a bracket is not meant as WKT, and passes."""
    return "(" not in text or geometry_of_wkt(text) is not None
