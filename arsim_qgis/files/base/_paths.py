"""Conversion between the paths that users give and the paths that GDAL accepts.

On Linux, a file name may be any bytes, such as Latin-1 from an old ZIP file. GDAL's bindings accept only UTF-8, in
paths and in their own error messages. So GDAL reaches such a file through a symbolic link that has a valid name.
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

# The surrogate characters that Python puts in place of the bytes of a name that it cannot decode.
_NOT_UTF8 = re.compile("[\ud800-\udfff]")


def absolute(source: str) -> str:
    """Return the absolute path of a local file. Any other name, such as a URL, is returned unchanged."""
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
    """Return the original path for a path that leads through one of the links that `for_gdal` has made."""
    is_link = _links.cache_info().currsize and name.startswith(_links().name)
    return os.path.realpath(name) if is_link else name


@cache
def _links() -> tempfile.TemporaryDirectory[str]:
    """Return the temporary folder that holds the symbolic links. Python removes it when the program ends."""
    return tempfile.TemporaryDirectory(prefix="arsim-")


def _place_for(path: Path) -> Path:
    return Path(_links().name, hashlib.sha256(os.fsencode(path)).hexdigest()[:16])


def _link(link: Path, target: Path) -> Path:
    with suppress(FileExistsError):
        link.symlink_to(target)
    return link
