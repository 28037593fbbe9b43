"""Outputs that appear whole and together, or not at all, and that destroy nothing else."""

from __future__ import annotations

import filecmp
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files._containers import add_tables, contents_of, is_database
from arsim_qgis.files._gdal import checked
from arsim_qgis.files._guard import Guard, Source
from arsim_qgis.files._moves import Moves, check_replaceable, hidden_name
from arsim_qgis.files._paths import FilePath
from arsim_qgis.files._side_files import side_files_of, side_files_of_namesakes

_SCRATCH = ".scratch"
_IGNORE_A_WORLD_FILE = ".tif", ".tiff"  # their own georeferencing comes first


class Staging:
    """Holds files in hidden folders beside their destinations, and moves them there when its block succeeds."""

    def __init__(self, inputs: Iterable[Source] = ()) -> None:
        self.guard = Guard(inputs)
        self._folders: dict[Path, Path] = {}  # by destination
        self._tables: dict[tuple[Path, str], Path] = {}  # the file that holds each meanwhile, by database and name
        self._claimed: set[tuple[str, str]] = set()

    def claim(self, destination: str, table: str = "") -> None:
        """Refuses a second output for one place, whatever its letter case, as on Windows and macOS."""
        place = os.path.realpath(destination).lower(), (table or Path(destination).stem).lower()
        if place in self._claimed:
            raise ArsimError(f"Two outputs are to be written to {destination}. Name a file for each.")
        self._claimed.add(place)

    def write_text(self, destination: FilePath, text: str) -> None:
        staged = Path(self.path_for(destination))
        with checked(f"write {destination}"):
            staged.write_text(text, "utf-8")

    def path_for(self, destination: FilePath) -> str:
        """Where to write meanwhile. Side files written beside it go along. A database keeps its other tables."""
        target = _local(destination)
        if target not in self._folders:
            self.guard.check_file(target)
            if not is_database(target):  # one that only gets a table may stay open
                check_replaceable(target)
            self._folders[target] = _new_folder(target.parent)
        return str(self._folders[target] / target.name)

    def path_for_table(self, destination: FilePath, table: str) -> str:
        """Where to write, as a file of its own, one table of a database that may well hold inputs too."""
        database = _local(destination)
        if (database, table) not in self._tables:
            self.guard.check_table(database, table)
            self._tables[database, table] = _new_folder(database.parent) / database.name
        return str(self._tables[database, table])

    def scratch_for(self, destination: FilePath, name: str) -> str:
        """A path on the destination's disk for a file that is thrown away."""
        folder = Path(self.path_for(destination)).with_name(_SCRATCH)
        folder.mkdir(exist_ok=True)
        return str(folder / name)

    def commit(self) -> None:
        """Puts in place what has been written so far."""
        written = {target: folder for target, folder in self._folders.items() if (folder / target.name).exists()}
        files: dict[Path, Path] = {}  # by destination
        tables = [(file, database) for (database, _), file in self._tables.items() if file.exists()]
        stale: list[Path] = []
        for target, folder in written.items():
            if _joins_others(folder / target.name, target):
                tables.append((folder / target.name, target))
                continue
            own = {target.with_name(file.name): file for file in folder.iterdir() if file.name != _SCRATCH}
            for destination in own.keys() & files.keys():
                if not filecmp.cmp(own[destination], files[destination], shallow=False):
                    raise ArsimError(f"Two outputs would both write {destination}. Give them different names.")
            stale += self._stale_beside(target, own, replaced=written)
            files.update(own)
        with Moves() as moves:
            for path in stale:
                moves.remove(path)
            for destination, file in files.items():
                moves.put(file, destination)
            for file, database in tables:
                if not database.exists():
                    moves.put(file, database)
            add_tables([(file, database) for file, database in tables if file.exists()])
        for file, _ in tables:
            file.unlink(missing_ok=True)

    def _stale_beside(self, target: Path, own: dict[Path, Path], *, replaced: Iterable[Path]) -> list[Path]:
        """The side files of an earlier `target` that must go. Refuses if another dataset needs one, or one of `own`."""
        stale = [path for path in side_files_of(target) if path not in own]
        changed = [path for path, file in own.items() if path != target and not _are_equal(path, file)]
        if not stale and not changed:
            return []
        owners = side_files_of_namesakes(target, ignored={*own, *stale, *replaced})
        needed = [path for path in (*changed, *stale) if path in owners or self.guard.reads(path)]
        for path in needed:
            is_ignored = path in stale and path.stem == target.stem and target.suffix.lower() in _IGNORE_A_WORLD_FILE
            if not is_ignored:
                owner = owners[path].name if path in owners else "an input"
                raise ArsimError(f"The output {target} would share {path.name} with {owner}. Give it another name.")
        return [path for path in stale if path not in needed]

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if failure is None:
                self.commit()
        finally:
            for folder in (*self._folders.values(), *(file.parent for file in self._tables.values())):
                shutil.rmtree(folder, ignore_errors=True)


def _local(destination: FilePath) -> Path:
    if os.fspath(destination).startswith("/vsi"):
        raise ArsimError("An output cannot go into one of GDAL's virtual file systems. Name a file on a disk.")
    target = Path(os.path.abspath(destination))
    if os.path.isdir(target):
        raise ArsimError(f"The output {target} is a folder. Name a file.")
    return target


def _new_folder(parent: Path) -> Path:
    """Not by `mkdtemp`. On Windows, that makes outputs that only their owner can read, and may retry for hours."""
    folder = hidden_name(parent)
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise ArsimError(f"Could not write in the folder {parent}: {error.strerror}.") from None
    return folder


def _joins_others(staged: Path, target: Path) -> bool:
    """Whether the target is a database that holds more than what replaces it. Refuses another such container."""
    held = contents_of(target)
    others = held - contents_of(staged) if held else set()
    if others and not is_database(target) and len(held) > 1:
        raise ArsimError(f"{target} also holds {', '.join(sorted(others))}, which would be lost. Name another file.")
    return bool(others) and is_database(target)


def _are_equal(path: Path, other: Path) -> bool:
    return path.is_file() and filecmp.cmp(path, other, shallow=False)
