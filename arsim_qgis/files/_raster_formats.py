"""Raster formats: the driver for a path, its creation options, and copying into it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import Progress
from arsim_qgis.files._gdal import configured
from arsim_qgis.files._paths import FilePath

_GEOTIFF_DEFAULTS = {"TILED": "YES", "COMPRESS": "DEFLATE", "ZLEVEL": "1", "BIGTIFF": "IF_SAFER"}
_TAKE_A_PREDICTOR = "DEFLATE", "LZW", "ZSTD"
_INTEGER_PREDICTOR, _FLOAT_PREDICTOR = "2", "3"


@dataclass(frozen=True)
class RasterFormat:
    driver: str  # GDAL's short name
    options: Sequence[str] = ()  # the user's, as NAME=VALUE
    threads: int | None = None  # for the compression; None takes all cores

    def geotiff_options(self, dtype: np.dtype) -> list[str]:
        """The defaults for a GeoTIFF, overridden by the user's options."""
        if not all("=" in option for option in self.options):
            raise ArsimError(f"Creation options have the form NAME=VALUE, unlike {' '.join(self.options)!r}.")
        pairs = (option.split("=", 1) for option in self.options)
        chosen = {name.upper(): value for name, value in pairs}
        defaults = {**_GEOTIFF_DEFAULTS, "NUM_THREADS": self._thread_count}
        compression = chosen.get("COMPRESS", defaults["COMPRESS"]).upper()
        if compression in _TAKE_A_PREDICTOR and dtype.itemsize < 8:
            defaults["PREDICTOR"] = _FLOAT_PREDICTOR if dtype.kind == "f" else _INTEGER_PREDICTOR
        return [f"{name}={value}" for name, value in {**defaults, **chosen}.items()]

    def copy(self, source: gdal.Dataset, target: str, dtype: np.dtype, progress: Progress) -> None:
        """Writes `source` in this format."""
        options = self._copy_options(source, dtype)
        stops: list[Exception] = []

        def go_on(share: float, *_: object) -> bool:
            try:
                progress(share)
            except Exception as stop:  # it cannot pass through GDAL, so it is raised again below
                stops.append(stop)
            return not stops

        try:
            with configured(GDAL_TIFF_INTERNAL_MASK="YES"):
                gdal.GetDriverByName(self.driver).CreateCopy(target, source, strict=0, options=options, callback=go_on)
        finally:
            if stops:
                raise stops[0]

    @property
    def _thread_count(self) -> str:
        return str(self.threads or "ALL_CPUS")

    def _copy_options(self, source: gdal.Dataset, dtype: np.dtype) -> list[str]:
        if self.driver == "GTiff":
            return self.geotiff_options(dtype)
        options = list(self.options)  # they come first, since GDAL takes the first of two
        if self.driver == "COG":
            options += ["COMPRESS=DEFLATE", "BIGTIFF=IF_SAFER", f"NUM_THREADS={self._thread_count}"]
            if source.GetRasterBand(1).GetColorTable():
                options.append("RESAMPLING=NEAREST")
        return options


def driver_for(path: FilePath, *, cloud_optimized: bool) -> str:
    """The driver that the path's ending names."""
    ending = Path(path).suffix[1:].lower()
    if ending in ("tif", "tiff", ""):
        return "COG" if cloud_optimized else "GTiff"
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        facts = driver.GetMetadata()
        writes = "DCAP_CREATE" in facts or "DCAP_CREATECOPY" in facts
        if "DCAP_RASTER" in facts and writes and ending in facts.get("DMD_EXTENSIONS", "").split():
            return str(driver.ShortName)
    raise ArsimError(f"GDAL writes no raster format that ends in .{ending}. Name a .tif file.")
