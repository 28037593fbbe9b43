"""Side files, such as world files and .aux.xml files, which describe a dataset and which GDAL finds by their names."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from osgeo import gdal

from arsim_qgis.files.base import files_read_by, open_if_possible

# Endings that are added to the whole file name: metadata, overviews, masks, attribute tables, and SQLite's journals.
_AFTER_NAME = ".aux.xml", ".aux", ".ovr", ".msk", ".msk.ovr", ".vat.dbf", ".vat.cpg", "-wal", "-shm", "-journal"
# Endings that replace the dataset's own ending, for each such ending.
_AFTER_STEM = {
    ".shp": (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".csv": (".prj", ".csvt"),
    ".tsv": (".prj", ".csvt"),
    ".gml": (".xsd", ".gfs"),
    ".tab": (".ind",),
    ".asc": (".prj",),
    ".bil": (".prj", ".stx", ".clr", ".blw"),
    ".img": (".rrd",),
}
_TAKE_A_WORLD_FILE = ".tif", ".tiff", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".jp2", ".webp"


def side_files_of(path: Path) -> list[Path]:
    """Return the existing side files of a path. They would describe a new file of that name wrongly."""
    names = {side_file.name.lower() for side_file in possible_side_files(path)}  # GDAL ignores their letter case
    return [
        other for other in path.parent.iterdir() if other.name.lower() in names and other.name.startswith(path.stem)
    ]


def possible_side_files(path: Path) -> list[Path]:
    """Return all paths at which GDAL would look for a side file of this dataset."""
    ending = path.suffix.lower()
    after_stem = _AFTER_STEM.get(ending, ())
    if ending in _TAKE_A_WORLD_FILE:
        after_stem = f".{ending[1]}{ending[-1]}w", f"{ending}w", ".wld", ".aux"
    names = [f"{path.name}{end}" for end in _AFTER_NAME] + [f"{path.stem}{end}" for end in after_stem]
    return [path.with_name(name) for name in names]


def is_ignored_by(raster: Path, side_file: Path) -> bool:
    """Return True if a side file has no effect on a raster, as a world file has none on a georeferenced GeoTIFF."""
    return side_file.stem == raster.stem and raster.suffix.lower() in (".tif", ".tiff")


def side_files_of_namesakes(path: Path, *, ignored: Collection[Path]) -> dict[Path, Path]:
    """Return the side files of other datasets whose names differ from `path` only in the ending.

    The result maps each side file to its dataset. The files in `ignored` are not considered as datasets.
    """
    owners = {}
    for other in path.parent.iterdir():
        if other.stem == path.stem and other != path and other not in ignored:
            files = files_read_by(str(other))
            if _is_unplaced_raster(other):  # GDAL would apply a new world file to this raster too
                files.add(other.with_suffix(".wld"))
            if path not in files:
                owners.update(dict.fromkeys(files - {other}, other))
    return owners


def _is_unplaced_raster(path: Path) -> bool:
    dataset = open_if_possible(str(path), gdal.OF_RASTER) if path.suffix.lower() in _TAKE_A_WORLD_FILE else None
    return dataset is not None and dataset.GetGeoTransform(can_return_null=True) is None
