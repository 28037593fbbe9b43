"""Files that are put in place together, or not at all."""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files._workspace import hidden_name


def check_replaceable(path: Path) -> None:
    """Windows does not let a file that is open be renamed, not even to its own name."""
    try:
        if path.is_file():
            os.replace(path, path)
    except OSError as error:
        raise _locked(path, error) from None


class Moves:
    """What is replaced or removed is only set aside until the block ends, and comes back if the block fails."""

    def __init__(self) -> None:
        self._earlier: dict[Path, Path] = {}  # where each file waits
        self._new: list[Path] = []

    def remove(self, path: Path) -> None:
        if os.path.lexists(path):
            aside = Path(f"{hidden_name(path.parent)}{path.suffix}")
            try:
                os.rename(path, aside)
            except OSError as error:
                raise _locked(path, error) from None
            self._earlier[path] = aside

    def put(self, file: Path, destination: Path) -> None:
        self.remove(destination)
        try:
            os.replace(file, destination)
        except OSError as error:
            raise _locked(destination, error) from None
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
            raise ArsimError(f"The outputs could not be written, nor the earlier ones put back: {', '.join(stranded)}.")


def _locked(path: Path, error: OSError) -> ArsimError:
    return ArsimError(
        f"Could not replace {path}: {error.strerror or error}. If it is open in QGIS or another program, close it "
        "there, or name another file."
    )
