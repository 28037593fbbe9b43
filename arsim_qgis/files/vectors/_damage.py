"""Detection of truncated vector files. GDAL and QGIS read the remaining part of most of them without an error.

If a format states its length or marks its end, only that is read, so a large file takes no longer than a small one.
Other formats are opened with GDAL. A file that has passed is not checked again until it changes.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import lru_cache

from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.files.base import checked, names_in, opened, quiet, sources_in_vrt, stamp_of
from arsim_qgis.files.staging import query_column
from arsim_qgis.files.vectors._csv_layers import CSV_ENDINGS, check_csv
from arsim_qgis.files.vectors._file_ends import TESTS, is_whole

# The number of files whose result is cached. No map has more.
_REMEMBERED_FILES = 4096
_SIDE_FILES = {".shp": (".shx", ".dbf", ".prj"), ".tab": (".dat", ".map", ".id"), ".mif": (".mid",)}
# The drivers for SQLite databases.
_DATABASES = "GPKG", "SQLite", "MBTiles"
# The smallest page size of SQLite, in bytes.
_SMALLEST_PAGE = 512
# The files of a folder or an archive that may be its layers. The others are notes and metadata.
_MAP_FILES = *_SIDE_FILES, ".gdb", ".gdbtable", ".gdbtablx", ".fgb", ".gpkg", ".sqlite", ".geojson", ".geojsonl", ".gml"


def check_vector_file(path: str, layer: str = "") -> None:
    """Raise an `ArsimError` if a vector file, one of its side files or a source of a VRT is truncated.

    The path may lead into an archive, or name an archive or a folder. In those, `layer` selects the file to check.
    Anything that is not a file, such as a table on a server, passes.
    """
    for name in _datasets(path, layer, set()):
        _check_dataset(name, tuple(map(stamp_of, (name, *_side_files(name)))))


def _datasets(path: str, layer: str, seen: set[str]) -> Iterator[str]:
    """Yield the main file of each dataset in a path, including those in a folder or an archive and a VRT's sources."""
    if _ending(path) == ".zip" and not path.startswith("/vsizip/"):
        path = f"/vsizip/{path}"
    if os.path.normpath(path) in seen or not stamp_of(path):
        return
    seen.add(os.path.normpath(path))
    if names := names_in(path):
        members = [name for name in names if _ending(name) in _MAP_FILES] or (names if len(names) == 1 else [])
        members = members or [name for name in names if _ending(name) in CSV_ENDINGS]
        for name in [name for name in members if os.path.splitext(name)[0] == layer] or members:
            yield from _datasets(f"{path}/{name}", "", seen)
        return
    if _ending(path) == ".vrt":
        with opened(path) as file:
            sources = sources_in_vrt(file.read())
        for source in (source.removeprefix("CSV:") for source in sources):
            beside = os.path.join(os.path.dirname(path), source)
            yield from _datasets(beside if stamp_of(beside) else source, layer, seen)
    yield path


def _side_files(path: str) -> list[str]:
    stem = os.path.splitext(path)[0]
    pairs = ((stem + ending, stem + ending.upper()) for ending in _SIDE_FILES.get(_ending(path), ()))
    return [name for pair in pairs if (name := next(filter(stamp_of, pair), ""))]


@lru_cache(maxsize=_REMEMBERED_FILES)
def _check_dataset(path: str, stamps: object) -> None:
    """Check one dataset's files. `stamps` change when the files do, so that the cache forgets them."""
    for name in (path, *_side_files(path)):
        if _ending(name) in TESTS:
            with opened(name) as file:
                if not is_whole(_ending(name), file, size := gdal.VSIStatL(name).size):
                    raise _cut_off(name, f"it ends too early, after {size:,} bytes")
    if _ending(path) in CSV_ENDINGS:
        check_csv(path)
    elif _ending(path) not in TESTS:
        _check_with_gdal(path)


def _check_with_gdal(path: str) -> None:
    """Open a file and count its features. If the format does not state the count, GDAL reads to the end for this."""
    with quiet():
        if _ending(path) not in _MAP_FILES and gdal.IdentifyDriverEx(path, gdal.OF_VECTOR) is None:
            return  # it opens only with the layer's own options
    with checked(f"read {path}, which is cut off or damaged"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        driver = dataset.GetDriver().ShortName
        if driver in _DATABASES:
            _check_last_page(dataset, path)
            return
        for layer in map(dataset.GetLayer, range(dataset.GetLayerCount())):
            count = layer.GetFeatureCount()
            if driver == "FlatGeobuf" and count and layer.GetFeature(count - 1) is None:
                raise _cut_off(path, f"the last of its {count:,} features is missing")
            if _ending(path) == ".mif":
                _check_attribute_rows(layer, count, path)


def _check_attribute_rows(layer: ogr.Layer, count: int, mif: str) -> None:
    """Raise an `ArsimError` unless the MID file has exactly one complete row for each feature of a MIF file."""
    for mid in _side_files(mif):
        rows = quotes = 0
        with opened(mid) as file:
            for line in file:
                quotes += line.count(b'"')
                rows += bool(line.strip(b"\r\n\x1a ")) and quotes % 2 == 0
        if rows > count:
            raise _cut_off(mif, f"it has {count:,} features, but its .mid file has {rows:,} rows")
        if quotes % 2:
            raise _cut_off(mid, "it ends inside a quoted text")
        if rows < count:  # the rows may only be blank; GDAL reports an error if they are missing
            layer.GetFeature(count)


def _check_last_page(database: gdal.Dataset, path: str) -> None:
    """Raise an `ArsimError` if the last page of an SQLite file is incomplete. SQLite itself detects missing pages.

    The file is not opened a second time, since closing it would release the locks that QGIS holds on it.
    """
    page_size = _SMALLEST_PAGE
    if database.GetDriver().ShortName != "MBTiles":  # that driver passes no query on to SQLite
        page_size = int(query_column(database, "PRAGMA page_size")[0])
    if gdal.VSIStatL(path).size % page_size:
        raise _cut_off(path, "its last page is incomplete")


def _cut_off(path: str, sign: str) -> ArsimError:
    return ArsimError(without_secrets(f"{path} is cut off or damaged: {sign}. Copy or download it again."))


def _ending(path: str) -> str:
    return os.path.splitext(path)[1].lower()
