"""Images as raster files, which appear whole or not at all."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

from osgeo import gdal

from arsim_core import ArsimError, Image
from arsim_core.base import GeoTransform, Progress, silent, stage, workers_for
from arsim_qgis.files._gdal import checked
from arsim_qgis.files._geotiff import write_geotiff
from arsim_qgis.files._paths import FilePath, absolute
from arsim_qgis.files._raster import RasterFile, traits_of
from arsim_qgis.files._raster_formats import RasterFormat, driver_for
from arsim_qgis.files._staging import Staging

_COPY_STARTS = 0.6  # share of the progress, where the GeoTIFF is then copied into another format


def write_raster(
    image: Image,
    path: FilePath,
    *,
    like: RasterFile | None = None,
    crs: str | None = None,
    cloud_optimized: bool = False,
    options: Sequence[str] = (),
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> None:
    """Writes a tiled, compressed GeoTIFF, or the format that the path's ending names, whole or not at all.

    Nodata, band names, scales, colours and by default the CRS come from `like`. `options` are GDAL's NAME=VALUE.
    """
    wanted = RasterFormat(driver_for(path, cloud_optimized=cloud_optimized), options, threads)
    if wanted.driver == "VRT":
        raise ArsimError("A VRT holds no pixels. Name a .tif file, or choose output without resampling.")
    if crs is None:
        crs = like.crs if like else ""

    def write_tiff(target: str, tiff_format: RasterFormat, progress: Progress) -> None:
        creation = tiff_format.geotiff_options(image.dtype)
        with checked(f"write {path}"), workers_for(executor, progress) as workers:
            write_geotiff(image, target, like=like, crs=crs, options=creation, workers=workers)

    with Staging(traits_of(like).files if like else ()) as staging:
        target = staging.path_for(path)
        if wanted.driver == "GTiff":
            write_tiff(target, wanted, progress)
        else:  # many formats can be written only as a copy of a whole raster
            scratch = staging.scratch_for(path, "pixels.tif")
            write_tiff(scratch, RasterFormat("GTiff", threads=threads), stage(progress, 0, _COPY_STARTS))
            with checked(f"write {path}"):
                wanted.copy(gdal.Open(scratch), target, image.dtype, stage(progress, _COPY_STARTS, 1))


def write_with_geotransform(
    image: RasterFile,
    geotransform: GeoTransform,
    path: FilePath,
    *,
    cloud_optimized: bool = False,
    options: Sequence[str] = (),
    threads: int | None = None,
    progress: Progress = silent,
) -> None:
    """The same pixels under corrected georeferencing: as a copy, or as a VRT that refers to the image."""
    with Staging(traits_of(image).files) as staging, checked(f"write {path}"):
        virtual = gdal.Translate("", absolute(image.path), options=["-of", "VRT", "-nogcp"])
        virtual.SetMetadata({}, "RPC")
        virtual.SetGeoTransform(geotransform)
        virtual.SetProjection(image.crs)
        target = staging.path_for(path)
        wanted = RasterFormat(driver_for(path, cloud_optimized=cloud_optimized), options, threads)
        wanted.copy(virtual, target, image.dtype, progress)
