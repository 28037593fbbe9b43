"""A limit for GDAL's cache of raster blocks, which by default grows to 5 % of the computer's memory."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal

# Bytes. This holds one row of large blocks across a wide raster with several bands.
_SMALL_CACHE = 256 * 2**20


@contextmanager
def small_block_cache() -> Iterator[None]:
    """Limit the cache during a job. Rasters are read strip by strip or tile by tile, so a larger one is no faster."""
    usual = gdal.GetCacheMax()
    if usual <= _SMALL_CACHE:  # another run may have limited it, and will then restore it
        yield
        return
    gdal.SetCacheMax(_SMALL_CACHE)
    try:
        yield
    finally:
        gdal.SetCacheMax(usual)
