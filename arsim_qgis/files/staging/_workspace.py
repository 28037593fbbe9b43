"""The hidden folders in which a run writes its outputs before it moves them into place.

A run has one folder `.arsim-ID` with a locked file in it, and writes in folders named `.arsim-ID-PART`. The lock ends
with the process, so the next run can distinguish the folders of a killed run from those of a live one.
"""

from __future__ import annotations

import os
import re
import shutil
import socket
import time
import uuid
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files.staging._locks import try_to_lock

_FOLDER = re.compile(r"(\.arsim-[0-9a-f]{12})(-[0-9a-f]{12})?")
# The name of the lock file. It contains the computer's name, since a network drive may not share its locks between
# computers.
_LOCK = "lock"
# The time without a write after which a run's folders count as abandoned, if their lock cannot be tested.
_ABANDONED_SECONDS = 24 * 3600


class Workspace:
    """The hidden folders of one run inside the folder `parent`.

    Creating a workspace also removes the folders that killed runs have left there.
    """

    def __init__(self, parent: Path) -> None:
        self.home = hidden_name(parent)
        _make(self.home)
        try:
            self._lock = (self.home / _LOCK).open("wb", buffering=0)
            if try_to_lock(self._lock):
                self._lock.write(socket.gethostname().encode())
        except OSError as error:
            shutil.rmtree(self.home, ignore_errors=True)
            raise ArsimError(f"Could not write in the folder {parent}: {error.strerror}.") from None
        for home, folders in _runs_in(parent).items():
            if home != self.home and _is_abandoned(home, folders):
                _remove(folders)

    def close(self) -> None:
        """Remove all of this run's folders."""
        _remove(_runs_in(self.home.parent).get(self.home, []), keeping=self.home)
        self._lock.close()
        _remove([self.home])


def hidden_name(folder: Path) -> Path:
    """Return a new, random path for a hidden file or folder inside `folder`."""
    return folder / f".arsim-{_random_id()}"


def new_folder_of(home: Path) -> Path:
    """Make an empty folder in the workspace that has this `home`. Any process may call this."""
    folder = home.with_name(f"{home.name}-{_random_id()}")
    _make(folder)
    return folder


def _random_id() -> str:
    return uuid.uuid4().hex[:12]


def _make(folder: Path) -> None:
    """Create a folder.

    `mkdtemp` is not used. On Windows its outputs could be read only by their owner, and it retries for hours in a
    folder that denies writing.
    """
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise ArsimError(f"Could not write in the folder {folder.parent}: {error.strerror}.") from None


def _runs_in(parent: Path) -> dict[Path, list[Path]]:
    """Return the hidden folders of each run, by the run's home."""
    runs = defaultdict(list)
    with suppress(OSError), os.scandir(parent) as entries:
        for entry in entries:
            if (match := _FOLDER.fullmatch(entry.name)) and entry.is_dir(follow_symlinks=False):
                runs[parent / match[1]].append(parent / entry.name)
    return runs


def _is_abandoned(home: Path, folders: list[Path]) -> bool:
    """Return True if the run that made these folders has ended."""
    if not home.exists():  # a live run creates its home first and removes it last
        return True
    with suppress(OSError), (home / _LOCK).open("r+b") as file:
        if file.read() == socket.gethostname().encode():
            return try_to_lock(file) is True
    try:
        last_write = max(path.stat().st_mtime for folder in folders for path in (folder, *folder.rglob("*")))
    except OSError:  # a file has gone meanwhile, so the run is alive
        return False
    return time.time() - last_write > _ABANDONED_SECONDS


def _remove(folders: list[Path], *, keeping: Path | None = None) -> None:
    for folder in sorted(folders, reverse=True):
        if folder != keeping:
            shutil.rmtree(folder, ignore_errors=True)
