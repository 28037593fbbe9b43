"""Lists of the local files that GDAL reads for an input."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from arsim_qgis.files.base._gdal import open_if_possible
from arsim_qgis.files.base._paths import from_gdal
from arsim_qgis.files.base._vrt import sources_in_vrt

# Formats that consist of one file. They are not opened, because GDAL would parse the whole file or lock it.
_SINGLE_FILES = ".geojson", ".json", ".kml", ".dxf", ".osm", ".pbf", ".xlsx", ".ods", ".html", ".points", ".txt"
# The start of a name in one of GDAL's virtual file systems, such as a file in an archive.
_VIRTUAL_PREFIX = re.compile(r"^(?:vrt://|/vsi\w+/\{?)+")
# A sign that a name refers to a server or to memory, and not to a file on a disk.
_NOT_LOCAL = re.compile(r"(?<!vrt)://|/vsi(?!zip|gzip|tar|7z|rar|subfile)")
# Drivers for a file that only describes a web service.
_SERVICE_DRIVERS = "WMS", "WMTS", "WCS", "WFS", "OAPIF", "OGCAPI"
# Drivers for a file that refers to other files, which GDAL does not list.
_INDEX_DRIVERS = "GTI", "STACIT", "STACTA", "KMLSUPEROVERLAY", "GDALG"


class FileList(NamedTuple):
    """The local files that an input consists of."""

    files: set[Path]
    is_complete: bool  # False if data also comes from a server, a database or a place that is not known


def files_read_by(source: str) -> set[Path]:
    """Return an input's local files: the file itself, its side files, and the sources of a VRT or a subdataset.

    For a file inside an archive, the archive is returned.
    """
    return file_list_of(source).files


def files_named_by(source: str) -> set[Path]:
    """Return the files of an input that can be found without opening it. Opening a damaged file may hang or crash."""
    return _with_vrt_sources([source]).files


def file_list_of(source: str) -> FileList:
    """Open a dataset, and return the files of `files_read_by` with a flag for whether they hold all its data."""
    dataset = None if source.lower().endswith(_SINGLE_FILES) else open_if_possible(source)
    if dataset is None:
        return _with_vrt_sources([source])
    files, is_complete = _with_vrt_sources([source, *map(from_gdal, map(os.fsdecode, dataset.GetFileList() or ()))])
    return FileList(files, is_complete and dataset.GetDriver().ShortName not in _SERVICE_DRIVERS + _INDEX_DRIVERS)


def _with_vrt_sources(names: Iterable[str]) -> FileList:
    """Find the files behind some names, and behind every VRT among them.

    GDAL's own list lacks the files that a VRT names as a subdataset or through another VRT.
    """
    waiting = [(name, Path()) for name in names]
    files: set[Path] = set()
    is_complete = True
    while waiting:
        name, folder = waiting.pop()
        # A VRT may name its source relative to the working folder.
        found = _files_named(name, folder) or _files_named(name, Path())
        is_complete = is_complete and bool(found)
        for vrt in (path for path in found - files if path.suffix.lower() == ".vrt"):
            with suppress(OSError):  # GDAL reports an unreadable file when it is opened
                waiting += [(source, vrt.parent) for source in sources_in_vrt(vrt.read_bytes())]
        files |= found
    return FileList(files, is_complete)


def _files_named(name: str, folder: Path) -> set[Path]:
    """Return the files that a name stands for: a.nc for NETCDF:"a.nc":rain, or a.zip for /vsizip/a.zip/b.tif."""
    whole = Path(os.path.abspath(folder / name))
    if os.path.isfile(whole):
        return {whole}
    if os.path.isdir(whole):  # a dataset that is a folder, such as a File Geodatabase
        return {path for path in whole.rglob("*") if path.is_file()} if whole.suffix else set()
    if _NOT_LOCAL.search(name):
        return set()
    parts = re.findall(r'(?:\b[A-Za-z]:[\\/])?[^:"?}]+', _VIRTUAL_PREFIX.sub("", name))
    paths = (folder / _VIRTUAL_PREFIX.sub("", part) for part in parts)
    return {Path(os.path.abspath(file)) for path in paths for file in (path, *path.parents) if os.path.isfile(file)}
