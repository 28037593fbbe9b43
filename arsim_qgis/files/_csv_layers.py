"""CSV files that GDAL or QGIS reads as a layer. Both skip a row or a geometry that they cannot read, in silence."""

from __future__ import annotations

import io
import json
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress

from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.files._gdal import open_if_possible, quiet
from arsim_qgis.files._text_table import DELIMITERS, Record, cells_of, check_last_row, listed, open_quote, records
from arsim_qgis.files._virtual_files import opened

CSV_ENDINGS = ".csv", ".tsv", ".psv"


def check_csv(path: str) -> None:
    """Refuse a file that is cut off, or that has a broken geometry or quotation mark, and name the line."""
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
            raise ArsimError(f"Line {row.line} of {shown_as} has more cells than the header. Are its decimals commas?")
        if row.text.count('"') % 2:
            odd_lines.append(row.line)
        if not all(_is_geometry(cell) for index in wkt_columns for cell in row.cells[index : index + 1]):
            raise ArsimError(f"The WKT in line {row.line} of {shown_as} is cut off or damaged. Correct the line.")
    check_last_row(header, lengths, last, shown_as=shown_as)
    # Older versions of GDAL take a mark in the middle of a cell, as in 5" pipe, for the start of a quotation.
    dataset = open_if_possible(path, gdal.OF_VECTOR) if odd_lines else None
    if dataset and dataset.GetLayer().GetFeatureCount() < count:
        raise open_quote(odd_lines[0], shown_as)


def check_lines_read(path: str, lines_read: Container[int], *, skipped: int, has_header: bool) -> None:
    """Refuse a file of which QGIS has not read all rows. It was told to skip the first `skipped` lines."""
    rows = [row.line for row in _records(path) if row.line > skipped][has_header:]
    if lines := [line for line in rows if line not in lines_read]:
        raise ArsimError(
            f"QGIS could not read {listed(lines)} of {without_secrets(path)}. Correct the coordinates there, or remove "
            "what is no row."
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
    for number, line in enumerate(lines, start=1):
        if "\0" in line:  # GDAL would take it for the end of the line
            raise ArsimError(f"Line {number} of {without_secrets(path)} is damaged: it holds a zero byte.")
        yield line


def _is_geometry(text: str) -> bool:
    """Return whether a cell is empty or holds a geometry. Text without a bracket is no attempt at WKT."""
    with quiet(), suppress(RuntimeError):
        return "(" not in text or ogr.CreateGeometryFromWkt(text.rpartition(";")[2]) is not None  # after SRID=...;
    return False
