"""Vector files that are cut off. GDAL and QGIS read what is left of most of them, and report no failure.

Where a format states its length or marks its end, only that is read, so a large file costs no more than a small one.
Other formats are put to GDAL. A file that has passed is not checked again until it changes.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import lru_cache

from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.files._csv_layers import CSV_ENDINGS, check_csv
from arsim_qgis.files._file_ends import TESTS, is_whole
from arsim_qgis.files._file_lists import sources_in_vrt
from arsim_qgis.files._gdal import checked, quiet
from arsim_qgis.files._virtual_files import names_in, opened, stamp_of

_REMEMBERED_FILES = 4096  # more than any map has
_SIDE_FILES = {".shp": (".shx", ".dbf", ".prj"), ".tab": (".dat", ".map", ".id"), ".mif": (".mid",)}
_DATABASES = "GPKG", "SQLite", "MBTiles"  # drivers
_SMALLEST_PAGE = 512  # bytes, in SQLite
# The files of a folder or an archive that may be its layers. The others are notes and metadata.
_MAP_FILES = *_SIDE_FILES, ".gdb", ".gdbtable", ".gdbtablx", ".fgb", ".gpkg", ".sqlite", ".geojson", ".geojsonl", ".gml"


def check_vector_file(path: str, layer: str = "") -> None:
    """Refuse a vector file that is cut off, or that has a part or a source that is cut off.

    The path may lead into an archive, or name an archive or a folder. In those, `layer` picks the file that counts.
    Anything that is no file, such as a table on a server, passes.
    """
    for name in _datasets(path, layer, set()):
        _check_dataset(name, tuple(map(stamp_of, (name, *_side_files(name)))))


def _datasets(path: str, layer: str, seen: set[str]) -> Iterator[str]:
    """Yield the main file of each dataset behind a path."""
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
            sources = sources_in_vrt(file.read().decode("utf-8", "replace"))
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
    """Open the file and count its features. For the formats that do not state the count, GDAL reads to the end."""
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
    """Refuse a MIF file with `count` features unless its MID file has a complete row for each, and no more."""
    for mid in _side_files(mif):
        rows = quotes = 0
        with opened(mid) as file:
            for line in file:
                quotes += line.count(b'"')
                rows += bool(line.strip(b"\r\n\x1a ")) and quotes % 2 == 0
        if rows > count:
            raise _cut_off(mif, f"it has {count:,} features, but its .mid file has {rows:,} rows")
        if quotes % 2:
            raise _cut_off(mid, "it ends within a text")
        if rows < count:  # they may be blank, which GDAL can tell from missing
            layer.GetFeature(count)


def _check_last_page(database: gdal.Dataset, path: str) -> None:
    """Refuse an incomplete last page. SQLite itself notices pages that are missing altogether.

    The file is not opened a second time, since closing it would release the locks that QGIS holds on it.
    """
    page_size = _SMALLEST_PAGE
    if database.GetDriver().ShortName != "MBTiles":  # that driver passes no query on to SQLite
        rows = database.ExecuteSQL("PRAGMA page_size")
        page_size = int(rows.GetNextFeature().GetField(0))
        database.ReleaseResultSet(rows)
    if gdal.VSIStatL(path).size % page_size:
        raise _cut_off(path, "its last page is incomplete")


def _cut_off(path: str, sign: str) -> ArsimError:
    return ArsimError(without_secrets(f"{path} is cut off or damaged: {sign}. Copy or download it again."))


def _ending(path: str) -> str:
    return os.path.splitext(path)[1].lower()
