"""Paths as users give them, and as GDAL needs them.

On Linux a file's name is any bytes, such as Latin-1 from an old ZIP file. GDAL's bindings take only UTF-8, in paths
and in their own error messages. So GDAL reaches such a file through a link that has a valid name.
"""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Union

FilePath = Union[str, os.PathLike[str]]

_NOT_UTF8 = re.compile("[\ud800-\udfff]")  # Python's stand-ins for the bytes of a name that it could not decode


def absolute(source: str) -> str:
    """Return the absolute path of a local file. GDAL's other sources stay as they are."""
    return os.path.abspath(source) if os.path.exists(source) else source


def in_utf8(text: str) -> str:
    """Replace each byte of a name that is not UTF-8 by an underscore."""
    return _NOT_UTF8.sub("_", text)


def for_gdal(path: FilePath) -> str:
    """Return the path itself if it is valid UTF-8, and else a path that leads to the same file and its side files."""
    if not _NOT_UTF8.search(name := os.fspath(path)):
        return name
    file = Path(os.path.abspath(name))
    if not _NOT_UTF8.search(file.name):
        return str(_link(_place_for(file.parent), file.parent) / file.name)
    folder = _place_for(file.with_name(f"{file.name}.*"))
    folder.mkdir(exist_ok=True)
    with suppress(OSError):  # GDAL then says that the file does not exist
        for other in file.parent.iterdir():
            if other.name.startswith(file.stem):
                _link(folder / in_utf8(other.name), other)
    return str(folder / in_utf8(file.name))


def from_gdal(name: str) -> str:
    """Return the user's path for one that GDAL has found through a link of `for_gdal`."""
    is_link = _links.cache_info().currsize and name.startswith(_links().name)
    return os.path.realpath(name) if is_link else name


@cache
def _links() -> tempfile.TemporaryDirectory[str]:
    """Return the folder of the links. Python removes it when the program ends."""
    return tempfile.TemporaryDirectory(prefix="arsim-")


def _place_for(path: Path) -> Path:
    return Path(_links().name, hashlib.sha256(os.fsencode(path)).hexdigest()[:16])


def _link(link: Path, target: Path) -> Path:
    with suppress(FileExistsError):
        link.symlink_to(target)
    return link
