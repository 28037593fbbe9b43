"""Reading of tables in text files, as people and spreadsheets save them. A row that is left out is always reported."""

from __future__ import annotations

import csv
import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from arsim_core import ArsimError
from arsim_qgis.files.base import Source

log = logging.getLogger("arsim")

DELIMITERS = ",;\t| "

# The start of a comment. A spreadsheet's error value, such as #N/A, is not a comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")
# A row's name such as #2, which may look like a comment.
_NUMBERED_NAME = re.compile(r"# ?\d+[A-Za-z]?")
_NUMBER = re.compile(r"[+-]?\d[\d.,]*([eE][+-]?\d+)?")
# The character that DOS programs write at the end of a file.
_END_OF_FILE = "\x1a"
# Lines in which the header is searched for. This leaves room for a title and notes, and avoids reading all of a file
# that is not a table.
_HEADER_WITHIN_LINES = 200
# A line with at least this many numbers is a row of data, since a control point has four. Other lines are titles or
# notes.
_NUMBERS_OF_A_ROW = 4
# The most line numbers that a message lists.
_LISTED_LINES = 20
# Characters. The csv module's own limit is too small for a long line geometry as WKT.
_LONGEST_CELL = 2**31 - 1


class Table(NamedTuple):
    """A table whose cells are text."""

    notes: list[str]  # the lines above the header, and the comments below it
    columns: list[str]  # the names, as `column_name` simplifies them
    rows: list[tuple[int, list[str]]]  # each row's line number and cells
    delimiter: str = ""  # "" for a table that does not come from text

    @property
    def unit(self) -> str:
        """The word by which messages refer to a row: "line" in a text file, and "row" in a layer."""
        return "line" if self.delimiter else "row"

    def column(self, name: str) -> list[str]:
        """Return the cells of a column, or empty cells if there is no such column."""
        if name not in self.columns:
            return [""] * len(self.rows)
        index = self.columns.index(name)
        return [row[index] if index < len(row) else "" for _, row in self.rows]


class Record(NamedTuple):
    """A row of a text file. It spans several lines if a quoted cell contains line breaks."""

    line: int  # the number of its first line
    cells: list[str]
    text: str  # as it stands in the file


def column_name(title: str) -> str:
    """Return a column's title in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", title.lower())


def listed(lines: Sequence[int], unit: str = "line") -> str:
    """Return line numbers as words for a message, such as "lines 3, 8"."""
    more = f" and {len(lines) - _LISTED_LINES:,} more" if len(lines) > _LISTED_LINES else ""
    return f"{unit}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_LISTED_LINES]))}{more}"


def read_table(
    source: Source, is_header: Callable[[list[str]], bool], *, check_length: Callable[[int], None]
) -> Table | None:
    """Read the table below the first header row, whatever its delimiter. Return None if the file has no header.

    `is_header` decides from the column names whether a line is the header. `check_length` is called with the number of
    rows before they are parsed, and may raise.
    """
    lines, path = _lines(source), str(source)
    for index, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in DELIMITERS:
            columns = [column_name(cell) for cell in cells_of(line, delimiter)]
            if is_header(columns):
                check_length(sum(bool(row.strip(DELIMITERS + "\n")) for row in lines[index + 1 :]))
                _check_above_header(lines[:index], delimiter, path)
                header, *body = records(lines[index:], delimiter, first_line=index + 1, shown_as=path)
                rows, comments = _without_comments(body, path)
                check_last_row(header, {len(row.cells) for row in rows[:-1]}, (rows or [header])[-1], shown_as=path)
                notes = lines[:index] + [comment.text for comment in comments]
                return Table(notes, columns, [(row.line, row.cells) for row in rows], delimiter)
    return None


def cells_of(line: str, delimiter: str) -> list[str]:
    """Split a single line into its cells."""
    return next(_rows([line.rstrip("\r\n")], delimiter), [])


def records(lines: Iterable[str], delimiter: str, *, first_line: int = 1, shown_as: str) -> Iterator[Record]:
    """Yield the rows that are not blank. Raise an `ArsimError` if an unclosed quotation mark swallows later rows."""
    taken: list[str] = []  # the lines of the current row

    def noted() -> Iterator[str]:
        for line in chain(lines, [""]):  # only a cell that is never closed takes this last, empty line
            taken.append(line)
            yield line

    for cells in _rows(noted(), delimiter):
        if len(taken) > 1 and (not taken[-1] or any(_holds_a_row(cell, delimiter) for cell in cells)):
            raise open_quote(first_line, shown_as)
        if any(cells):
            yield Record(first_line, cells, "".join(taken))
        first_line += len(taken)
        taken.clear()


def open_quote(line: int, shown_as: str) -> ArsimError:
    """Return the error for a row whose quotation marks do not pair up."""
    return ArsimError(
        f"Line {line} of {shown_as} has a quotation mark that is not closed in its cell. Remove or close the mark. "
        "If the line is the last one, the file may be cut off."
    )


def check_last_row(header: Record, other_lengths: set[int], last: Record, *, shown_as: str) -> None:
    """Raise an `ArsimError` if a table ends in the middle of a row.

    `other_lengths` holds the numbers of cells in the rows between the header and the last row.
    """
    if len(last.cells) < min(other_lengths | {len(header.cells)}) and not last.text.endswith(("\n", "\r")):
        raise ArsimError(
            f"{shown_as} seems to be cut off: line {last.line} has only {len(last.cells)} of {len(header.cells)} "
            "cells. If the line is complete, add a line break after it."
        )


def _lines(source: Source) -> list[str]:
    """Return the file's lines, with their line ends."""
    try:
        data = Path(source.name).read_bytes()
    except OSError as error:
        raise ArsimError(f"Could not read {source}: {error.strerror}.") from None
    text = data.decode(json.detect_encoding(data), "replace").replace("\0", "").rstrip(_END_OF_FILE)
    return re.findall(r".*\n|.+", re.sub(r"\r\n?", "\n", text))


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    csv.field_size_limit(_LONGEST_CELL)
    for row in csv.reader(
        map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    ):
        yield [cell.strip() for cell in row]


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in cells)


def _holds_a_row(cell: str, delimiter: str) -> bool:
    """Return True if a quoted cell seems to contain a whole row of numbers."""
    spans_lines = "\n" in cell or delimiter == " "
    return spans_lines and _count_numbers(re.split(f"[{delimiter}\n]", cell)) >= _NUMBERS_OF_A_ROW


def _check_above_header(lines: list[str], delimiter: str, path: str) -> None:
    """Raise an `ArsimError` for rows of numbers above the header, as in a sorted file or two joined files."""
    numbers = [
        number
        for number, line in enumerate(lines, start=1)
        if _count_numbers(cells_of(line, delimiter)) >= _NUMBERS_OF_A_ROW
        and "[" not in line  # a CRS as WKT has numbers too
    ]
    if rows := [number for number in numbers if not _COMMENT.match(lines[number - 1])]:
        raise ArsimError(
            f"{path} has rows of numbers above its header, in {listed(rows)}. Move them below the header in line "
            f"{len(lines) + 1}, or remove them."
        )
    _warn_of_comments(numbers, path)


def _without_comments(body: list[Record], path: str) -> tuple[list[Record], list[Record]]:
    """Separate the rows from the comments. A first cell such as #2 is a name, unless that column holds numbers."""
    holds_names = not _count_numbers(record.cells[0] for record in body)
    rows: list[Record] = []
    comments: list[Record] = []
    for record in body:
        is_comment = _COMMENT.match(record.cells[0]) and not (holds_names and _NUMBERED_NAME.fullmatch(record.cells[0]))
        (comments if is_comment else rows).append(record)
    _warn_of_comments([comment.line for comment in comments if any(comment.cells[1:])], path)
    return rows, comments


def _warn_of_comments(lines: list[int], path: str) -> None:
    if lines:
        log.warning("Left out %s of %s, because a line that starts with # is a comment.", listed(lines), path)
