"""A raster file as the engine's image."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osgeo import gdal, gdal_array

from arsim_core import AffinePlacement, Image, Window


class RasterFile(Image):
    """Travels as its path. `crs` is WKT, and overrides the file's own."""

    def __init__(self, path: str, *, crs: str | None = None) -> None:
        self.path = str(path)
        dataset = gdal.Open(self.path)
        self.crs = crs or dataset.GetProjection()
        bands = [dataset.GetRasterBand(i + 1) for i in range(dataset.RasterCount)]
        self.shape = (
            sum(b.GetColorInterpretation() != gdal.GCI_AlphaBand for b in bands),
            dataset.RasterYSize,
            dataset.RasterXSize,
        )
        self.dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(bands[0].DataType))
        self.placement = AffinePlacement(dataset.GetGeoTransform())

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        dataset = gdal.Open(self.path)
        chosen = [dataset.GetRasterBand(band + 1) for band in bands]
        values = np.stack([band.ReadAsArray(*window) for band in chosen])
        return values, np.stack([band.GetMaskBand().ReadAsArray(*window) > 0 for band in chosen])
