"""Staging of outputs, so that they appear completely and together or not at all, and destroy no other file."""

from __future__ import annotations

import filecmp
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files.base import FilePath, Source, checked, for_gdal, in_utf8
from arsim_qgis.files.staging._containers import add_tables, contents_of, is_database, table_name_for
from arsim_qgis.files.staging._guard import Guard
from arsim_qgis.files.staging._locks import one_run_at_a_time
from arsim_qgis.files.staging._moves import Moves, check_replaceable, replace_at_once
from arsim_qgis.files.staging._side_files import is_ignored_by, side_files_of, side_files_of_namesakes
from arsim_qgis.files.staging._workspace import Workspace, new_folder_of

_SCRATCH = ".scratch"


class Staging:
    """A context manager that collects a run's outputs and puts them in place if the `with` block succeeds.

    Until then, the files are in hidden folders beside their destinations. No output may overwrite one of the `inputs`.
    """

    def __init__(self, inputs: Iterable[Source] = ()) -> None:
        self.guard = Guard(inputs)
        self._folders: dict[Path, Path] = {}  # by destination
        self._tables: dict[tuple[Path, str], Path] = {}  # each table's temporary file, by database and table name
        self._claimed: set[tuple[str, str]] = set()
        self._workspaces: dict[Path, Workspace] = {}  # by the folder that holds them
        self._updates: dict[Path, Callable[[], str]] = {}  # by destination

    def claim(self, destination: str, table: str = "") -> None:
        """Reserve a destination for one output, and raise an `ArsimError` if another output has reserved it.

        Letter case is ignored, as it is on Windows and macOS.
        """
        place = os.path.realpath(destination).lower(), (table or table_name_for(destination)).lower()
        if place in self._claimed:
            raise ArsimError(f"Two outputs are to be written to {destination}. Choose a different file for each.")
        self._claimed.add(place)

    def write_text(self, destination: FilePath, text: str) -> None:
        """Stage a text file, encoded as UTF-8."""
        staged = Path(self.path_for(destination))
        with checked(f"write {destination}"):
            staged.write_text(text, "utf-8")

    def update_text(self, destination: FilePath, updated: Callable[[], str]) -> None:
        """Stage a text file that several runs share.

        At the commit, `updated` is called to read the file and return its new text. Other runs wait meanwhile.
        """
        self.path_for(destination)
        self._updates[_local(destination)] = updated

    def path_for(self, destination: FilePath) -> str:
        """Return the temporary path at which to write the file for `destination`.

        Side files that are written beside it are moved with it. If the destination is a database, it keeps its other
        tables.
        """
        target = _local(destination)
        if target not in self._folders:
            self.guard.check_file(target)
            if not is_database(target):  # a database only gains a table, so it may stay open
                check_replaceable(target)
            self._folders[target] = self._new_folder(target.parent)
        return staged_path(self._folders[target], target)

    def path_for_table(self, destination: FilePath, table: str) -> str:
        """Return the temporary path at which to write one table of a database, as a file of its own.

        The database may hold inputs in its other tables.
        """
        database = _local(destination)
        if (database, table) not in self._tables:
            self.guard.check_table(database, table)
            self._tables[database, table] = Path(staged_path(self._new_folder(database.parent), database))
        return str(self._tables[database, table])

    def scratch_for(self, destination: FilePath, name: str) -> str:
        """Return a path for a temporary file on the same disk as `destination`. The file is deleted at the end."""
        folder = Path(self.path_for(destination)).with_name(_SCRATCH)
        folder.mkdir(exist_ok=True)
        return str(folder / name)

    def commit(self) -> None:
        """Move all files that have been written so far to their destinations."""
        with ExitStack() as turns:
            for folder in sorted({target.parent.resolve() for target in self._updates}):
                turns.enter_context(one_run_at_a_time(folder))
            for target, updated in self._updates.items():
                self.write_text(target, updated())
            self._move_into_place()
            self._updates.clear()

    def _new_folder(self, parent: Path) -> Path:
        if parent not in self._workspaces:
            self._workspaces[parent] = Workspace(parent)
        return new_folder_of(self._workspaces[parent].home)

    def _move_into_place(self) -> None:
        staged = {target: Path(self.path_for(target)) for target in self._folders}
        written = {target: file for target, file in staged.items() if file.exists()}
        files: dict[Path, Path] = {}  # by destination
        tables = [(file, database) for (database, _), file in self._tables.items() if file.exists()]
        stale: list[Path] = []
        for target, main_file in written.items():
            if _joins_others(main_file, target):
                tables.append((main_file, target))
                continue
            own = staged_files(main_file.parent, target.with_name(target.stem))
            for destination in own.keys() & files.keys():
                if not filecmp.cmp(own[destination], files[destination], shallow=False):
                    raise ArsimError(f"Two outputs would both write {destination}. Give them different names.")
            stale += self._stale_beside(target, own, replaced=written)
            files.update(own)
        shared = {target: files.pop(target) for target in self._updates}
        with Moves() as moves:
            for path in stale:
                moves.remove(path)
            for destination, file in files.items():
                moves.put(file, destination)
            for file, database in tables:
                if not database.exists():
                    moves.put(file, database)
            add_tables([(file, database) for file, database in tables if file.exists()])
            for destination, file in shared.items():  # other runs may be reading it, so it is never moved aside
                replace_at_once(file, destination)
        for file, _ in tables:
            file.unlink(missing_ok=True)

    def _stale_beside(self, target: Path, own: dict[Path, Path], *, replaced: Iterable[Path]) -> list[Path]:
        """Return the side files of an earlier file at `target` that must be removed.

        `own` maps the destinations of the new files to their temporary paths. Raise an `ArsimError` if another dataset
        needs a side file that would be removed or changed.
        """
        stale = [path for path in side_files_of(target) if path not in own]
        changed = [path for path, file in own.items() if path != target and not _are_equal(path, file)]
        if not stale and not changed:
            return []
        owners = side_files_of_namesakes(target, ignored={*own, *stale, *replaced})
        needed = [path for path in (*changed, *stale) if path in owners or self.guard.reads(path)]
        for path in needed:
            if not (path in stale and is_ignored_by(target, path)):
                owner = owners[path].name if path in owners else "an input"
                raise ArsimError(f"The output {target} would share {path.name} with {owner}. Rename the output.")
        return [path for path in stale if path not in needed]

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if failure is None:
                self.commit()
        finally:
            for workspace in self._workspaces.values():
                workspace.close()


def staged_path(folder: Path, destination: FilePath) -> str:
    """Return the path in a staging folder at which GDAL can write the file for `destination`."""
    return for_gdal(folder / _staged_name(Path(destination).name))


def staged_files(folder: Path, stem: Path) -> dict[Path, Path]:
    """Return the files of a staging folder by their destinations, whose paths all start with `stem`."""
    files = (file for file in folder.iterdir() if file.name != _SCRATCH)
    return {stem.with_name(file.name.replace(_staged_name(stem.name), stem.name, 1)): file for file in files}


def _staged_name(name: str) -> str:
    return in_utf8(name).replace("\\", "_")  # GDAL takes a backslash for the end of a folder's name on any system


def _local(destination: FilePath) -> Path:
    if os.fspath(destination).startswith("/vsi"):
        raise ArsimError("An output cannot go into one of GDAL's virtual file systems. Choose a file on a disk.")
    target = Path(os.path.abspath(destination))
    if os.path.isdir(target):
        raise ArsimError(f"The output {target} is a folder. Give the name of a file.")
    return target


def _joins_others(staged: Path, target: Path) -> bool:
    """Return True if the target is a database with tables that the staged file does not replace.

    Raise an `ArsimError` if the target is another kind of container, whose other contents would be lost.
    """
    held = contents_of(target)
    others = held - contents_of(staged) if held else set()
    if others and not is_database(target) and len(held) > 1:
        raise ArsimError(f"{target} also holds {', '.join(sorted(others))}, which would be lost. Choose another file.")
    return bool(others) and is_database(target)


def _are_equal(path: Path, other: Path) -> bool:
    return path.is_file() and filecmp.cmp(path, other, shallow=False)
