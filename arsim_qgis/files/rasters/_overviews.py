"""Overviews for a raster that holds class codes. GDAL's COG driver would resample all bands in the same way."""

from __future__ import annotations

from collections.abc import Collection
from math import ceil, log2

from osgeo import gdal

from arsim_core.base import Progress
from arsim_qgis.files.base import close, configured
from arsim_qgis.files.rasters._traits import bands_of

# Pixels. As in GDAL's own COGs, the smallest overview fits into one block.
_SMALLEST_SIDE = 512


def add_overviews(path: str, class_bands: Collection[int], progress: Progress) -> None:
    """Add overviews to a GeoTIFF. They take the most frequent value in `class_bands`, and the mean in other bands."""
    dataset = gdal.Open(path, gdal.GA_Update)
    try:
        count = ceil(log2(max(dataset.RasterXSize, dataset.RasterYSize) / _SMALLEST_SIDE))
        if count < 1:
            return
        with configured(GDAL_TIFF_INTERNAL_MASK="YES"):
            dataset.BuildOverviews("NONE", [2 ** (level + 1) for level in range(count)])
        for level in range(count):
            progress(1 - 0.25**level)
            _fill(dataset, level, class_bands)
    finally:
        close(dataset)


def _fill(dataset: gdal.Dataset, level: int, class_bands: Collection[int]) -> None:
    """Compute one level of overviews from the level before it."""

    def finer(band: gdal.Band) -> gdal.Band:
        return band.GetOverview(level - 1) if level else band

    bands = bands_of(dataset)
    flags, mask = bands[0].GetMaskFlags(), bands[0].GetMaskBand()
    if flags == gdal.GMF_PER_DATASET:
        gdal.RegenerateOverview(finer(mask), mask.GetOverview(level), "NEAREST")
    for index, band in enumerate(bands):
        source = finer(band)
        if index in class_bands and flags & gdal.GMF_PER_DATASET and band.DataType == gdal.GDT_Byte:
            # For bytes, GDAL's resampling by mode ignores the mask, so the masked zeros would become a class.
            size = {"width": source.XSize, "height": source.YSize}
            wider = gdal.Translate(
                "", dataset, format="VRT", bandList=[index + 1], maskBand="mask,1", outputType=gdal.GDT_UInt16, **size
            )
            source = wider.GetRasterBand(1)
        gdal.RegenerateOverview(source, band.GetOverview(level), "MODE" if index in class_bands else "AVERAGE")
