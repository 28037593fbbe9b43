"""Raster formats: the GDAL driver for a path, its creation options, and copying of a dataset into it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import Progress, stage
from arsim_qgis.files.base import FilePath, close, configured
from arsim_qgis.files.rasters._copy_check import what_is_lost
from arsim_qgis.files.rasters._traits import dtype_of

_GEOTIFF_DEFAULTS = {"TILED": "YES", "COMPRESS": "DEFLATE", "ZLEVEL": "1", "BIGTIFF": "IF_SAFER"}
# The compression methods of a GeoTIFF that can use a predictor.
_TAKE_A_PREDICTOR = "DEFLATE", "LZW", "ZSTD"
_INTEGER_PREDICTOR, _FLOAT_PREDICTOR = "2", "3"
# Creation options for the best quality. By default, these drivers compress with a loss.
_FAITHFUL = {
    "GPKG": ["TILE_FORMAT=PNG"],
    "JP2OpenJPEG": ["REVERSIBLE=YES", "QUALITY=100"],
    "JPEG": ["QUALITY=95"],
    "WEBP": ["LOSSLESS=YES"],
}
# Creation options with which a user asks for lossy compression.
_ASKS_FOR_LOSS = re.compile(
    r"(COMPRESS|TILE_FORMAT)=.*(JPEG|WEBP|JXL|PNG8|AUTO)|(QUALITY|MAX_Z_ERROR|DISCARD_LSB|\w*PRECISION|SIGNIFICANT_DIGITS)="
    r"|(LOSSLESS|REVERSIBLE)=(NO|FALSE|OFF)",
    re.IGNORECASE,
)
# These drivers never lose anything, so their copies are not checked.
_KEEP_ALL = "GTiff", "VRT"
# The share of the progress at which copying ends and checking starts.
_CHECK_STARTS = 0.7


@dataclass(frozen=True)
class RasterFormat:
    """The format of a raster output, with the user's creation options."""

    driver: str  # GDAL's short name
    options: Sequence[str] = ()  # the user's, as NAME=VALUE
    threads: int | None = None  # for the compression; None takes all cores

    @property
    def is_lossy(self) -> bool:
        """True if the format always changes the values, or if the user's options ask for lossy compression."""
        return self.driver == "JPEG" or any(map(_ASKS_FOR_LOSS.match, self.options))

    def geotiff_options(self, dtype: np.dtype) -> list[str]:
        """Return the creation options for a GeoTIFF: ARSIM's defaults, overridden by the user's options."""
        if not all("=" in option for option in self.options):
            raise ArsimError(f"Creation options must have the form NAME=VALUE, not {' '.join(self.options)!r}.")
        pairs = (option.split("=", 1) for option in self.options)
        chosen = {name.upper(): value for name, value in pairs}
        defaults = {**_GEOTIFF_DEFAULTS, "NUM_THREADS": self._thread_count}
        compression = chosen.get("COMPRESS", defaults["COMPRESS"]).upper()
        if compression in _TAKE_A_PREDICTOR and dtype.itemsize < 8:
            defaults["PREDICTOR"] = _FLOAT_PREDICTOR if dtype.kind == "f" else _INTEGER_PREDICTOR
        return [f"{name}={value}" for name, value in {**defaults, **chosen}.items()]

    def copy(self, source: gdal.Dataset, target: str, progress: Progress, *, part: str = "") -> None:
        """Write a dataset in this format, and raise an `ArsimError` if the copy has lost anything.

        If `target` is a container, `part` is the name by which GDAL opens the new raster in it.
        """
        self._create_copy(source, target, stage(progress, 0, _CHECK_STARTS))
        if self.driver in _KEEP_ALL:
            return
        if not part:
            _complete_mask(source, target)
        copy = gdal.Open(part or target)
        lost = what_is_lost(source, copy, is_lossy=self.is_lossy, progress=stage(progress, _CHECK_STARTS, 1))
        if lost:
            raise ArsimError(
                f"The format {self.driver} cannot hold this image: it would not keep {lost}. Write a .tif file instead."
            )

    def _create_copy(self, source: gdal.Dataset, target: str, progress: Progress) -> None:
        options = self._copy_options(source)
        stops: list[Exception] = []

        def go_on(share: float, *_: object) -> bool:
            try:
                progress(share)
            except Exception as stop:  # an exception cannot pass through GDAL, so it is raised again below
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
        options = list(self.options)  # the user's come first, since GDAL uses the first of two equal names
        if self.driver == "JPEG" or not self.is_lossy:
            options += _FAITHFUL.get(self.driver, [])
        if self.driver == "COG":
            options += ["COMPRESS=DEFLATE", "BIGTIFF=IF_SAFER", f"NUM_THREADS={self._thread_count}"]
        return options


def _complete_mask(source: gdal.Dataset, target: str) -> None:
    """Write the source's mask as a side file of `target`, if the driver has dropped it."""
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
    """Return the short name of the GDAL driver that writes rasters with this path's ending."""
    ending = Path(path).suffix[1:].lower()
    if ending in ("tif", "tiff", ""):
        return "COG" if cloud_optimized else "GTiff"
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        facts = driver.GetMetadata()
        writes = "DCAP_CREATE" in facts or "DCAP_CREATECOPY" in facts
        if "DCAP_RASTER" in facts and writes and ending in facts.get("DMD_EXTENSIONS", "").split():
            return str(driver.ShortName)
    raise ArsimError(f"GDAL writes no raster format that ends in .{ending}. Write a .tif file instead.")
