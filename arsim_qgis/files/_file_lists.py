"""Which files GDAL reads for a source."""

from __future__ import annotations

import html
import os
import re
from pathlib import Path

from arsim_qgis.files._gdal import open_if_possible

# Formats of one file, which GDAL would have to parse whole, or lock, to tell as much.
_SINGLE_FILES = ".geojson", ".json", ".kml", ".dxf", ".osm", ".pbf", ".xlsx", ".ods", ".html", ".points", ".txt"
_VRT_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<", re.IGNORECASE)
_VIRTUAL_PREFIX = re.compile(r"^(?:vrt://|/vsi\w+/\{?)+")  # as of a file in an archive


def files_read_by(source: str) -> set[Path]:
    """The local ones: the file itself, its side files, and all that lies behind a VRT, a subdataset or an archive."""
    files = _files_named(source, Path())
    if not source.lower().endswith(_SINGLE_FILES) and (dataset := open_if_possible(source)):
        for name in dataset.GetFileList() or ():
            files |= _files_named(name, Path())
    # GDAL's own list lacks what a VRT names as a subdataset, or through another VRT.
    waiting = [path for path in files if _is_vrt(path)]
    while waiting:
        vrt = waiting.pop()
        for name in _VRT_SOURCE.findall(vrt.read_text("utf-8", "replace")):
            found = _files_named(html.unescape(name), vrt.parent) - files
            files |= found
            waiting += filter(_is_vrt, found)
    return files


def _is_vrt(path: Path) -> bool:
    return path.suffix.lower() == ".vrt"


def _files_named(name: str, folder: Path) -> set[Path]:
    """The files that a name stands for, such as a.nc for NETCDF:"a.nc":rain, or a.zip for /vsizip/a.zip/b.tif."""
    if os.path.isfile(folder / name):
        return {Path(os.path.abspath(folder / name))}
    parts = re.findall(r'(?:\b[A-Za-z]:[\\/])?[^:"?}]+', _VIRTUAL_PREFIX.sub("", name))
    paths = (folder / _VIRTUAL_PREFIX.sub("", part) for part in parts)
    return {Path(os.path.abspath(file)) for path in paths for file in (path, *path.parents) if os.path.isfile(file)}
