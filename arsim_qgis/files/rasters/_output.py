"""Writing of images as raster files, which appear completely or not at all."""

from __future__ import annotations

from concurrent.futures import Executor

from osgeo import gdal

from arsim_core import AffinePlacement, ArsimError, Image
from arsim_core.base import GeoTransform, Progress, silent, stage, workers_for
from arsim_core.rectification import unmixed_bands
from arsim_qgis.files.base import FilePath, Source, checked
from arsim_qgis.files.rasters._copies import copy_raster, virtual_copy
from arsim_qgis.files.rasters._formats import RasterFormat, driver_for
from arsim_qgis.files.rasters._geotiff import write_geotiff
from arsim_qgis.files.rasters._overviews import add_overviews
from arsim_qgis.files.rasters._raster import RasterFile
from arsim_qgis.files.rasters._traits import RasterTraits, bands_of
from arsim_qgis.files.staging import Staging

# The share of the progress for writing the GeoTIFF, if it is then copied into another format.
_COPY_STARTS = 0.6
# The share of the progress for computing overviews, if they are made before the copy.
_OVERVIEWS = 0.1


def write_raster(image: Image, path: FilePath, *, like: RasterFile | None = None, crs: str | None = None) -> None:
    """Write an image as a tiled, compressed GeoTIFF, or in the format that the path's ending stands for.

    The file appears completely or not at all. The nodata value, band names, scales and colours are copied from `like`,
    and so is the CRS unless `crs` is given. The metadata that describes an earlier registration of `like` is left out.
    """
    wanted = RasterFormat(driver_for(path, cloud_optimized=False))
    with Staging(Source(file.path) for file in (like, image) if isinstance(file, RasterFile)) as staging:
        stage_raster(staging, image, path, wanted, like=like and like.with_arsim_metadata({}), crs=crs)


def stage_raster(
    staging: Staging,
    image: Image,
    path: FilePath,
    wanted: RasterFormat,
    *,
    like: RasterFile | None = None,
    crs: str | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> str:
    """Write an image as `write_raster` does, as one of a run's outputs. Return the name by which GDAL will open it."""
    if wanted.driver == "VRT":
        raise ArsimError("A VRT holds no pixels, so it cannot store a resampled image. Write a .tif file instead.")
    traits = like.traits if like else None
    if crs is None:
        crs = like.crs if like else ""

    def write_tiff(target: str, tiff: RasterFormat, progress: Progress) -> None:
        with checked(f"write {path}"), workers_for(executor, progress) as workers:
            write_geotiff(image, target, like=traits, crs=crs, tiff=tiff, workers=workers)

    if wanted.driver == "GTiff":
        write_tiff(staging.path_for(path), wanted, progress)
        return str(path)
    # Many formats can be written only as a copy of a whole raster.
    scratch = staging.scratch_for(path, "pixels.tif")
    write_tiff(scratch, RasterFormat("GTiff", threads=wanted.threads), stage(progress, 0, _COPY_STARTS))
    codes = _codes_in_overviews(image, traits, wanted)
    copy_starts = _COPY_STARTS + _OVERVIEWS * bool(codes)
    with checked(f"write {path}"):
        if codes:
            add_overviews(scratch, codes, stage(progress, _COPY_STARTS, copy_starts))
        return copy_raster(staging, gdal.Open(scratch), path, wanted, stage(progress, copy_starts, 1))


def stage_with_geotransform(
    staging: Staging,
    image: RasterFile,
    geotransform: GeoTransform,
    path: FilePath,
    wanted: RasterFormat,
    *,
    progress: Progress = silent,
) -> str:
    """Stage the image's unchanged pixels with a new geotransform, and return the name by which GDAL will open them.

    The output is a copy of the image, or a VRT that refers to it.
    """
    traits = image.traits
    with checked(f"write {path}"):
        source = traits.source.open()
        is_uniform = len({(band.DataType, str(nodata)) for band, nodata in zip(bands_of(source), traits.nodata)}) == 1
        is_plain = is_uniform and not any(traits.more_nodata) and not traits.has_band_masks
        if wanted.driver == "VRT" or (is_plain and not _codes_in_overviews(image, traits, wanted)):
            virtual = virtual_copy(source, traits, is_final=wanted.driver == "VRT")
            virtual.SetGeoTransform(geotransform)
            virtual.SetProjection(image.crs)
            return copy_raster(staging, virtual, path, wanted, progress)
    placed = image.with_placement(AffinePlacement(geotransform), image.crs)
    return stage_raster(staging, placed, path, wanted, like=image, progress=progress)


def _codes_in_overviews(image: Image, like: RasterTraits | None, wanted: RasterFormat) -> set[int]:
    """Return the bands of class codes, whose overviews in a COG must take the most frequent value and not the mean."""
    if wanted.driver != "COG":
        return set()
    codes = set(unmixed_bands(image))
    return {*codes, *like.class_bands} - {like.alpha_band} if like else codes
