"""What GDAL needs to open a raster."""

from __future__ import annotations

from typing import NamedTuple

from osgeo import gdal

from arsim_qgis.files._paths import absolute
from arsim_qgis.files._secrets import without_secrets


class RasterSource(NamedTuple):
    path: str
    options: tuple[str, ...] = ()  # GDAL's open options, as NAME=VALUE

    def __str__(self) -> str:
        return without_secrets(self.path)

    def open(self) -> gdal.Dataset:
        return gdal.OpenEx(absolute(self.path), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=list(self.options))
