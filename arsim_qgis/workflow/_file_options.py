"""The options of a registration as plain values and file names, as the command and a batch receive them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal

from arsim_core import ArsimError, ControlPoints
from arsim_qgis.files.atlas import Area
from arsim_qgis.files.base import Source, open_if_possible
from arsim_qgis.files.crs import horizontal, move_by_gdal
from arsim_qgis.files.points import read_points
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.vectors import map_files
from arsim_qgis.workflow._hints import points_over
from arsim_qgis.workflow._masks import Mask
from arsim_qgis.workflow._options import OPTIONS, Kind, Options

_FILE_KINDS = Kind.RASTER, Kind.REFERENCE, Kind.POLYGONS, Kind.MASK, Kind.POINTS


class FileOptions:
    """The values of `Options` before any file is opened, so that they can be sent to another process.

    A file is given by its name. An area is (west, south, east, north) in the CRS of the map's first layer,
    or else of the reference raster.
    """

    def __init__(self, **given: Any) -> None:
        if unknown := sorted(given.keys() - OPTIONS.keys()):
            raise ArsimError(f"There is no option {unknown[0]}. The options are {', '.join(OPTIONS)}.")
        self.values = {name: given.get(name, option.default) for name, option in OPTIONS.items()}

    @property
    def sources(self) -> list[Source]:
        """The files that the options name."""
        return list(self._files.values())

    def absolute(self) -> FileOptions:
        """Return the same options for a process that has another working folder."""
        files = {name: source.absolute().text for name, source in self._files.items()}
        target_crs = horizontal(self.values["target_crs"] or "") or None  # a CRS may also be given as a file
        return FileOptions(**{**self.values, **files, "target_crs": target_crs})

    def public_values(self) -> dict[str, object]:
        """Return the options as values that JSON can hold, without passwords or other secrets."""
        values = {**self.values, **{name: source.public_name for name, source in self._files.items()}}
        return {name: np.asarray(value).tolist() for name, value in values.items()}

    def check(self, map_crs: str) -> None:
        """Raise an `ArsimError` if a raster, the polygons or the CRS that the options name cannot be read."""
        options = self.opened(map_crs)
        for polygons in (options.mask, options.picture):
            if callable(polygons):
                polygons(map_crs)

    def opened(self, map_crs: str) -> Options:
        """Return the options with their files opened. `map_crs` is the CRS of the areas."""
        return Options(**{name: _opened(OPTIONS[name].kind, value, map_crs) for name, value in self.values.items()})

    @property
    def _files(self) -> dict[str, Source]:
        names = (name for name, value in self.values.items() if OPTIONS[name].kind in _FILE_KINDS and value)
        return {name: Source.parse(self.values[name]) for name in names}


def points_in(path: str, image: RasterFile, *, are_rough: bool = False) -> ControlPoints:
    """Read a file of control points, and transform them to the image's CRS."""
    return points_over(image, read_points(path, image), move_by_gdal, are_rough=are_rough)


def _opened(kind: Kind, value: Any, map_crs: str) -> Any:
    if value is None or (kind in _FILE_KINDS and not value):
        return None
    if kind is Kind.AREA:
        return Area(tuple(value), map_crs)
    if kind is Kind.CRS:
        return horizontal(value)
    if kind in (Kind.RASTER, Kind.REFERENCE):
        return RasterFile(value)
    if kind is Kind.POLYGONS:
        return partial(map_files, [value])
    if kind is Kind.MASK:
        return _mask(Source.parse(value))
    if kind is Kind.POINTS:
        return partial(points_in, value, are_rough=True)
    return value


def _mask(source: Source) -> Mask:
    dataset = open_if_possible(source.name, gdal.OF_VECTOR)
    return partial(map_files, [source.text]) if dataset and dataset.GetLayerCount() else RasterFile(source.name)
