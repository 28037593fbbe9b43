"""File locks between runs. The operating system releases them when a process ends, however it ends."""

from __future__ import annotations

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from arsim_core import ArsimError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

# The error numbers which mean that another process or thread holds the lock.
_TAKEN = errno.EAGAIN, errno.EACCES, errno.EDEADLK
_FOLDER_LOCK = ".arsim-lock"
# The pause between two attempts to get the lock. It is short, because the lock is held only briefly.
_RETRY_SECONDS = 0.02
# The time after which a run gives up. It is ample, since a run holds the lock only while it checks and renames a few
# files.
_LONGEST_WAIT_SECONDS = 120


def try_to_lock(file: BinaryIO) -> bool | None:
    """Lock a file until it is closed. Return False if it is locked already, and None if its disk has no locks."""
    try:
        if sys.platform == "win32":
            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in _TAKEN else None
    return True


@contextmanager
def one_run_at_a_time(folder: Path) -> Iterator[None]:
    """Lock a folder for the duration of the `with` block, and wait first if another run has locked it."""
    path = folder / _FOLDER_LOCK
    file = _wait_for_lock(path)
    try:
        yield
    finally:
        # Windows removes only a file that nobody has open. Elsewhere, it must be removed while it is still locked.
        if sys.platform == "win32":
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()


def _wait_for_lock(path: Path) -> BinaryIO:
    deadline, cause = time.monotonic() + _LONGEST_WAIT_SECONDS, "another run keeps it locked"
    while time.monotonic() < deadline:
        try:
            file = path.open("ab")
        except OSError as error:
            cause = error.strerror or cause
            if sys.platform != "win32":  # Windows denies access for a moment, while the last holder removes the file
                break
        else:
            if try_to_lock(file) is not False and _is_still_at(path, file):
                return file
            file.close()
        time.sleep(_RETRY_SECONDS)
    raise ArsimError(f"Could not write in the folder {path.parent}: {cause}.")


def _is_still_at(path: Path, file: BinaryIO) -> bool:
    """Return False if the last holder of the lock has removed the file since it was opened here."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False
