"""Checksums that change when a file, an input or the program changes."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain, takewhile
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.files.base import Source, file_list_of

# Bytes that are read at a time, so that a large file does not have to fit in memory.
_CHUNK_BYTES = 2**22
# The number and the size in bytes of the samples of an image file. They are spread over the whole file, because two
# scans may have the same first bytes and the same border.
_SAMPLES, _SAMPLE_BYTES = 32, 2**15
# The size of SQLite's file header, in which QGIS changes counters even if it only opens a GeoPackage.
_SQLITE_HEADER_BYTES = 100
# QGIS and gdalinfo save statistics in NAME.aux.xml even if they only display a raster.
_STATISTICS = re.compile(rb'<Histograms>.*?</Histograms>|<MDI key="STATISTICS_[^<]*</MDI>|\s', re.DOTALL)
_EMPTY_ELEMENT = re.compile(rb"<(Metadata|PAMRasterBand|PAMDataset)[^<>]*(/>|></\1>)")

NO_CONTENT = hashlib.sha256().hexdigest()
"""The `checksum` of a file that is empty, or that only holds statistics."""


def digest(value: object) -> str:
    """Return the checksum of any value that can be written as JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def checksum(path: Path) -> str:
    """Return the checksum of a file's content, ignoring the parts that QGIS changes when it displays the file."""
    with path.open("rb") as file:
        if path.name.endswith(".aux.xml"):
            return hashlib.sha256(_without_statistics(file.read())).hexdigest()
        if path.suffix == ".gpkg":
            file.seek(_SQLITE_HEADER_BYTES)
        return _checksum_of(iter(partial(file.read, _CHUNK_BYTES), b""))


def sample_checksum(source: Source) -> str:
    """Return a checksum of samples of an image file, to recognise it after a move; "" if it is not a local file."""
    if not os.path.isfile(source.name):
        return ""
    size = os.path.getsize(source.name)
    with open(source.name, "rb") as file:

        def sample(index: int) -> bytes:
            file.seek(size * index // _SAMPLES)
            return file.read(_SAMPLE_BYTES)

        return _checksum_of(chain([str(size).encode()], map(sample, range(_SAMPLES))))


@cache
def program_fingerprint() -> str:
    """Return the checksum of ARSIM's code. Unlike a version number, it also changes between two releases."""
    packages = Path(inspect.getfile(ArsimError)).parents[1], Path(__file__).parents[1]
    return _checksum_of(path.read_bytes() for package in packages for path in sorted(package.rglob("*.py")))


def input_fingerprint(sources: Iterable[Source], is_output: Callable[[Path], bool]) -> str | None:
    """Return the fingerprint of all files that some sources read, or None if they read a server or a database.

    GDAL does not list every sidecar file. So a file also counts if its name differs from a listed one only in its
    extension, unless `is_output` returns True for it.
    """
    listing, stamps = cache(_sorted_names), []
    for source in sources:
        files, is_complete = file_list_of(source.name)
        if not is_complete:
            return None
        files |= {other for file in files for other in _namesakes(file, listing(file.parent)) if not is_output(other)}
        stamps.append([source.name, source.layer, [stamp for stamp in map(_stamp, sorted(files)) if stamp]])
    return digest(stamps)


def _stamp(path: Path) -> list[object]:
    """Return values that change with every write to a file, or [] if the file does not affect what GDAL reads."""
    if not path.is_file() or path.name.endswith("-shm"):  # every reader of a GeoPackage writes to this one
        return []
    status = path.stat()
    if path.name.endswith(".aux.xml"):
        return [] if (content := checksum(path)) == NO_CONTENT else [str(path), content]
    # Programs can reset the modification time (mtime), but not the status change time (ctime).
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns] if status.st_size else []


def _sorted_names(folder: Path) -> list[tuple[str, str]]:
    return sorted((name.lower(), name) for name in os.listdir(folder))


def _namesakes(file: Path, names: list[tuple[str, str]]) -> Iterator[Path]:
    """Yield the files whose names differ from this file's name only in their extensions."""
    start = f"{file.stem}.".lower()
    following = (names[index] for index in range(bisect_left(names, (start, "")), len(names)))
    return (file.with_name(name) for _, name in takewhile(lambda pair: pair[0].startswith(start), following))


def _without_statistics(xml: bytes) -> bytes:
    xml, removed = _STATISTICS.sub(b"", xml), 1
    while removed:
        xml, removed = _EMPTY_ELEMENT.subn(b"", xml)
    return xml


def _checksum_of(chunks: Iterable[bytes]) -> str:
    total = hashlib.sha256()
    for chunk in chunks:
        total.update(chunk)
    return total.hexdigest()
