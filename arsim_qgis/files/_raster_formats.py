"""Raster formats: the driver for a path, its creation options, and copying into it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import Progress, stage
from arsim_qgis.files._copy_check import what_is_lost
from arsim_qgis.files._gdal import close, configured
from arsim_qgis.files._paths import FilePath
from arsim_qgis.files._raster_traits import dtype_of

_GEOTIFF_DEFAULTS = {"TILED": "YES", "COMPRESS": "DEFLATE", "ZLEVEL": "1", "BIGTIFF": "IF_SAFER"}
_TAKE_A_PREDICTOR = "DEFLATE", "LZW", "ZSTD"
_INTEGER_PREDICTOR, _FLOAT_PREDICTOR = "2", "3"
# Left to themselves, these drivers compress with a loss.
_FAITHFUL = {
    "GPKG": ["TILE_FORMAT=PNG"],
    "JP2OpenJPEG": ["REVERSIBLE=YES", "QUALITY=100"],
    "JPEG": ["QUALITY=95"],
    "WEBP": ["LOSSLESS=YES"],
}
_ASKS_FOR_LOSS = re.compile(
    r"(COMPRESS|TILE_FORMAT)=.*(JPEG|WEBP|JXL|PNG8|AUTO)|(QUALITY|MAX_Z_ERROR|DISCARD_LSB|\w*PRECISION|SIGNIFICANT_DIGITS)="
    r"|(LOSSLESS|REVERSIBLE)=(NO|FALSE|OFF)",
    re.IGNORECASE,
)
_KEEP_ALL = "GTiff", "VRT"  # their copies need no check
_CHECK_STARTS = 0.7  # share of a copy's progress


@dataclass(frozen=True)
class RasterFormat:
    driver: str  # GDAL's short name
    options: Sequence[str] = ()  # the user's, as NAME=VALUE
    threads: int | None = None  # for the compression; None takes all cores

    @property
    def is_lossy(self) -> bool:
        """By its nature, or by the user's choice."""
        return self.driver == "JPEG" or any(map(_ASKS_FOR_LOSS.match, self.options))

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

    def copy(self, source: gdal.Dataset, target: str, progress: Progress, *, part: str = "") -> None:
        """Writes `source` in this format, or refuses if that changes it. `part` is its name within a container."""
        self._create_copy(source, target, stage(progress, 0, _CHECK_STARTS))
        if self.driver in _KEEP_ALL:
            return
        if not part:
            _complete_mask(source, target)
        copy = gdal.Open(part or target)
        lost = what_is_lost(source, copy, is_lossy=self.is_lossy, progress=stage(progress, _CHECK_STARTS, 1))
        if lost:
            raise ArsimError(
                f"The format {self.driver} cannot hold this image: it would not keep {lost}. Name a .tif file."
            )

    def _create_copy(self, source: gdal.Dataset, target: str, progress: Progress) -> None:
        options = self._copy_options(source)
        stops: list[Exception] = []

        def go_on(share: float, *_: object) -> bool:
            try:
                progress(share)
            except Exception as stop:  # it cannot pass through GDAL, so it is raised again below
                stops.append(stop)
            return not stops

        try:
            with configured(GDAL_TIFF_INTERNAL_MASK="YES"):
                driver = gdal.GetDriverByName(self.driver)
                close(driver.CreateCopy(target, source, strict=0, options=options, callback=go_on))
        finally:
            if stops:
                raise stops[0]

    @property
    def _thread_count(self) -> str:
        return str(self.threads or "ALL_CPUS")

    def _copy_options(self, source: gdal.Dataset) -> list[str]:
        if self.driver == "GTiff":
            return self.geotiff_options(dtype_of(source.GetRasterBand(1)))
        options = list(self.options)  # they come first, since GDAL takes the first of two
        if self.driver == "JPEG" or not self.is_lossy:
            options += _FAITHFUL.get(self.driver, [])
        if self.driver == "COG":
            options += ["COMPRESS=DEFLATE", "BIGTIFF=IF_SAFER", f"NUM_THREADS={self._thread_count}"]
        return options


def _complete_mask(source: gdal.Dataset, target: str) -> None:
    """As a side file, where the driver has dropped it."""
    band, copy = source.GetRasterBand(1), gdal.Open(target)
    if band.GetMaskFlags() != gdal.GMF_PER_DATASET or not copy.RasterCount:
        return
    if copy.GetRasterBand(1).GetMaskFlags() != gdal.GMF_PER_DATASET:
        flags = [f"INTERNAL_MASK_FLAGS_{index + 1}={gdal.GMF_PER_DATASET}" for index in range(copy.RasterCount)]
        mask = gdal.Translate(
            f"{target}.msk",
            source,
            format="GTiff",
            bandList=["mask"],
            metadataOptions=flags,
            creationOptions=["COMPRESS=DEFLATE"],
        )
        close(mask)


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
