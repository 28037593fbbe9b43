"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files._paths import FilePath

_STALE_ENDINGS = ".aux.xml", ".ovr", ".msk", "-wal", "-shm"  # of an earlier file, they would misdescribe the new one
_STALE_INDEXES = ".qix", ".sbn", ".sbx"


class Staging:
    """Holds files in hidden folders beside their destinations, and moves them there when its block succeeds."""

    def __init__(self, inputs: Iterable[str] = ()) -> None:
        self._inputs = [path for path in inputs if os.path.isfile(path)]
        self._folders: dict[Path, Path] = {}

    def path_for(self, destination: FilePath) -> str:
        """Where to write meanwhile. Side files written beside it go along."""
        target = Path(destination).absolute()
        if target.is_dir():
            raise ArsimError(f"The output {target} is a folder. Name a file.")
        if target.exists() and any(target.samefile(path) for path in self._inputs):
            raise ArsimError(f"The output {target} is also an input, and inputs are never changed. Name another file.")
        if target not in self._folders:
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                self._folders[target] = Path(tempfile.mkdtemp(prefix=".arsim-", dir=target.parent))
            except OSError as error:
                raise ArsimError(f"Could not write in the folder {target.parent}: {error.strerror}.") from None
        return str(self._folders[target] / target.name)

    def scratch_for(self, destination: FilePath, name: str) -> str:
        """A path on the destination's disk for a file that is thrown away."""
        folder = Path(self.path_for(destination)).with_name(".scratch")
        folder.mkdir(exist_ok=True)
        return str(folder / name)

    def commit(self) -> None:
        """Moves what has been written so far."""
        for target, folder in self._folders.items():
            files = [path for path in folder.iterdir() if path.is_file()]
            files.sort(key=lambda path: path.name != target.name)  # the new side files come after the stale ones go
            try:
                for staged in files:
                    os.replace(staged, target.parent / staged.name)
                    if staged.name == target.name:
                        _remove_side_files(target)
            except OSError as error:
                raise ArsimError(f"Could not replace {target}: {error.strerror}. Is it open somewhere?") from None

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if failure is None:
                self.commit()
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)


def _remove_side_files(target: Path) -> None:
    stale = [Path(f"{target}{ending}") for ending in _STALE_ENDINGS]
    if target.suffix.lower() == ".shp":
        stale += [target.with_suffix(ending) for ending in _STALE_INDEXES]
    for path in stale:
        path.unlink(missing_ok=True)
