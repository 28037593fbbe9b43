"""Access to the bytes of a file wherever GDAL can reach it: on a disk, in an archive or on a server."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.files.base._gdal import quiet

_STREAM = re.compile(r"/vsi(\w+_streaming|stdin)\b")


def stamp_of(path: str) -> tuple[int, int] | None:
    """Return a file's size and modification time. Return None for a stream, or if the file does not exist."""
    if _STREAM.search(path):
        return None
    path = path.removeprefix("/vsigzip/")  # GDAL would unpack all of it to learn its size
    with quiet(), suppress(OSError, RuntimeError, ValueError):
        if not path.startswith("/vsi"):
            local = os.stat(path)
            return local.st_size, local.st_mtime_ns
        if status := gdal.VSIStatL(path):
            return status.size, status.mtime
    return None


def names_in(path: str) -> list[str]:
    """Return the names in a folder, which may be inside an archive. Return an empty list for a file or a URL."""
    is_listed = os.path.isdir(path) or path.startswith(("/vsizip/", "/vsitar/", "/vsimem/"))
    with quiet():
        return [name for name in (gdal.ReadDir(path) if is_listed else None) or () if name not in (".", "..")]


@contextmanager
def opened(path: str) -> Iterator[BinaryIO]:
    """Open a file for reading bytes, through GDAL's virtual file systems."""
    handle = None
    with quiet(), suppress(RuntimeError):
        handle = gdal.VSIFOpenL(path, "rb")
    if handle is None:
        raise ArsimError(without_secrets(f"Could not open {path}. Check that you are allowed to read it."))
    try:
        yield io.BufferedReader(_File(handle))
    finally:
        gdal.VSIFCloseL(handle)


class _File(io.RawIOBase):
    """A Python file object over one of GDAL's file handles."""

    def __init__(self, handle: object) -> None:
        self._handle = handle

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        gdal.VSIFSeekL(self._handle, offset, whence)
        return int(gdal.VSIFTellL(self._handle))

    def readinto(self, buffer: Any) -> int:
        data = gdal.VSIFReadL(1, len(buffer), self._handle) or b""
        buffer[: len(data)] = data
        return len(data)
