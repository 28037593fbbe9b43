"""Which files GDAL reads for a source."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from arsim_qgis.files._gdal import open_if_possible
from arsim_qgis.files._paths import from_gdal

# Formats of one file, which GDAL would have to parse whole, or lock, to tell as much.
_SINGLE_FILES = ".geojson", ".json", ".kml", ".dxf", ".osm", ".pbf", ".xlsx", ".ods", ".html", ".points", ".txt"
_VRT_SOURCE = re.compile(
    r"<!--.*?-->|<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<", re.I | re.DOTALL
)
_VIRTUAL_PREFIX = re.compile(r"^(?:vrt://|/vsi\w+/\{?)+")  # as of a file in an archive
_NOT_LOCAL = re.compile(r"(?<!vrt)://|/vsi(?!zip|gzip|tar|7z|rar|subfile)")
# Drivers for a file that only describes a service, or lists files of which GDAL does not tell.
_INDIRECT_DRIVERS = (
    "WMS",
    "WMTS",
    "WCS",
    "WFS",
    "OAPIF",
    "OGCAPI",
    "GTI",
    "STACIT",
    "STACTA",
    "KMLSUPEROVERLAY",
    "GDALG",
)


class FileList(NamedTuple):
    files: set[Path]  # the local ones
    is_complete: bool  # False if data also comes from a server, a database or a place that is not known


def files_read_by(source: str) -> set[Path]:
    """Return the file itself, its side files, and all that lies behind a VRT, a subdataset or an archive."""
    return file_list_of(source).files


def files_named_by(source: str) -> set[Path]:
    """Return those of `files_read_by` that can be found without opening the dataset, which may hang or crash."""
    return _with_vrt_sources([source]).files


def file_list_of(source: str) -> FileList:
    dataset = None if source.lower().endswith(_SINGLE_FILES) else open_if_possible(source)
    if dataset is None:
        return _with_vrt_sources([source])
    files, is_complete = _with_vrt_sources([source, *map(from_gdal, map(os.fsdecode, dataset.GetFileList() or ()))])
    return FileList(files, is_complete and dataset.GetDriver().ShortName not in _INDIRECT_DRIVERS)


def sources_in_vrt(xml: str) -> list[str]:
    """Return the names that a raster or vector VRT reads from, but none that stands in a comment."""
    return [html.unescape(name).strip() for name in _VRT_SOURCE.findall(xml) if name]


def _with_vrt_sources(names: Iterable[str]) -> FileList:
    """Find the files of some names. GDAL's own list lacks what a VRT names as a subdataset, or through another VRT."""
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
                waiting += [(source, vrt.parent) for source in sources_in_vrt(os.fsdecode(vrt.read_bytes()))]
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
