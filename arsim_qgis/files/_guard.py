"""What the inputs read, which no output may change."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files._containers import contents_of, is_view
from arsim_qgis.files._file_lists import files_read_by
from arsim_qgis.files._source import Source


class Guard:
    """Refuses outputs that would change an input. `files_of` lists the files of an input's name."""

    def __init__(self, inputs: Iterable[Source], files_of: Callable[[str], set[Path]] = files_read_by) -> None:
        self._inputs = [source for source in inputs if source.name]
        self._files_of = files_of

    def reads(self, path: Path) -> bool:
        return bool(self._readers_of(path))

    def check_file(self, path: Path) -> None:
        if self.reads(path):
            raise ArsimError(f"The output {path} is also an input, and inputs are never changed. Name another file.")

    def check_table(self, database: Path, table: str) -> None:
        for source in self._readers_of(database):
            may_read_any = source.tables is None or any(is_view(database, name) for name in source.tables)
            read = contents_of(database) if may_read_any else {name.lower() for name in source.tables or ()}
            if table.lower() in read:
                raise ArsimError(
                    f"The table {table} of {database} is also an input, and inputs are never changed. Name another."
                )

    def _readers_of(self, path: Path) -> list[Source]:
        return self._readers.get(_identity(path), []) if os.path.exists(path) else []

    @cached_property
    def _readers(self) -> dict[Hashable, list[Source]]:
        readers: dict[Hashable, list[Source]] = {}
        for source in self._inputs:
            for path in self._files_of(source.name):
                readers.setdefault(_identity(path), []).append(source)
        return readers


def _identity(path: Path) -> Hashable:
    """Links and letter case give a file many names. Some network drives number no files."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path).lower()
