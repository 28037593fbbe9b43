"""Protection of a run's inputs against being overwritten by its outputs."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files.base import Source, files_read_by
from arsim_qgis.files.staging._containers import contents_of, is_view


class Guard:
    """A check that refuses any output that would change an input.

    `files_of` takes the name of an input and lists the files that it consists of.
    """

    def __init__(self, inputs: Iterable[Source], files_of: Callable[[str], set[Path]] = files_read_by) -> None:
        self._inputs = [source for source in inputs if source.name]
        self._files_of = files_of

    def reads(self, path: Path) -> bool:
        """Return True if some input reads this file."""
        return bool(self._readers_of(path))

    def check_file(self, path: Path) -> None:
        """Raise an `ArsimError` if some input reads this file."""
        if self.reads(path):
            raise ArsimError(f"The output {path} is also an input, and inputs are never changed. Choose another file.")

    def check_table(self, database: Path, table: str) -> None:
        """Raise an `ArsimError` if some input reads this table of a database."""
        for source in self._readers_of(database):
            may_read_any = source.tables is None or any(is_view(database, name) for name in source.tables)
            read = contents_of(database) if may_read_any else {name.lower() for name in source.tables or ()}
            if table.lower() in read:
                raise ArsimError(
                    f"The table {table} of {database} is also an input, which is never changed. Choose another table."
                )

    def _readers_of(self, path: Path) -> list[Source]:
        return self._readers.get(_identity(path), []) if os.path.exists(path) else []

    @cached_property
    def _readers(self) -> dict[Hashable, list[Source]]:
        """The inputs that read each file, by the file's `_identity`."""
        readers: dict[Hashable, list[Source]] = {}
        for source in self._inputs:
            for path in self._files_of(source.name):
                readers.setdefault(_identity(path), []).append(source)
        return readers


def _identity(path: Path) -> Hashable:
    """Return a key that is equal for all names of one file, whatever links or letter case they use.

    The key is the inode, or the resolved path on network drives that have no inodes.
    """
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path).lower()
