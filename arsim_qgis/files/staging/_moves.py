"""Moving of several files into place, in one step that is undone if any part fails."""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files.staging._workspace import hidden_name


def check_replaceable(path: Path) -> None:
    """Raise an `ArsimError` if another program keeps the file from being replaced.

    The test renames the file to its own name, which Windows refuses for an open file.
    """
    if os.path.isfile(path):
        replace_at_once(path, path)


def replace_at_once(file: Path, destination: Path) -> None:
    """Move a file over another one, so that readers find a whole file at every moment. This cannot be undone."""
    _rename(file, destination, shown_as=destination)


class Moves:
    """A context manager for moving and removing files as one transaction.

    A file that is replaced or removed is only renamed until the `with` block ends. If the block fails, it is restored.
    """

    def __init__(self) -> None:
        self._earlier: dict[Path, Path] = {}  # the temporary name of each replaced or removed file
        self._new: list[Path] = []

    def remove(self, path: Path) -> None:
        if os.path.lexists(path):
            aside = Path(f"{hidden_name(path.parent)}{path.suffix}")
            _rename(path, aside, shown_as=path)
            self._earlier[path] = aside

    def put(self, file: Path, destination: Path) -> None:
        """Move a file to its destination, replacing any file that is there."""
        self.remove(destination)
        _rename(file, destination, shown_as=destination)
        self._new.append(destination)

    def __enter__(self) -> Moves:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        for path in self._new if failure else self._earlier.values():
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        if failure:
            self._restore()

    def _restore(self) -> None:
        stranded = []
        for path, aside in self._earlier.items():
            try:
                shutil.move(aside, path)
            except OSError:
                stranded.append(f"{path} is now {aside.name}")
        if stranded:
            raise ArsimError(
                f"Writing failed, and earlier files could not be put back. Rename them: {', '.join(stranded)}."
            )


def _rename(source: Path, target: Path, *, shown_as: Path) -> None:
    try:
        os.replace(source, target)
    except OSError as error:
        raise ArsimError(
            f"Could not replace {shown_as}: {error.strerror or error}. If it is open in QGIS or another program, close "
            "it there, or choose another file."
        ) from None
