"""Images as raster files, which appear whole or not at all."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

from osgeo import gdal

from arsim_core import AffinePlacement, ArsimError, Image
from arsim_core.base import GeoTransform, Progress, silent, stage, workers_for
from arsim_core.rectification import unmixed_bands
from arsim_qgis.files._gdal import checked
from arsim_qgis.files._geotiff import write_geotiff
from arsim_qgis.files._overviews import add_overviews
from arsim_qgis.files._paths import FilePath
from arsim_qgis.files._raster import RasterFile, traits_of, with_placement
from arsim_qgis.files._raster_copies import copy_raster, virtual_copy
from arsim_qgis.files._raster_formats import RasterFormat, driver_for
from arsim_qgis.files._raster_traits import RasterTraits, bands_of
from arsim_qgis.files._source import Source
from arsim_qgis.files._staging import Staging

_COPY_STARTS = 0.6  # share of the progress, where the GeoTIFF is then copied into another format
_OVERVIEWS = 0.1  # share of the progress, where they are made before the copy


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
    with Staging(Source(file.path) for file in (like, image) if isinstance(file, RasterFile)) as staging:
        stage_raster(staging, image, path, wanted, like=like, crs=crs, executor=executor, progress=progress)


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
    """`write_raster` as one of several outputs. Returns the name by which GDAL will open it."""
    if wanted.driver == "VRT":
        raise ArsimError("A VRT holds no pixels. Name a .tif file, or choose output without resampling.")
    traits = traits_of(like) if like else None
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
    """The same pixels under corrected georeferencing: as a copy, or as a VRT that refers to the image."""
    traits = traits_of(image)
    with checked(f"write {path}"):
        source = traits.source.open()
        is_uniform = len({(band.DataType, str(nodata)) for band, nodata in zip(bands_of(source), traits.nodata)}) == 1
        is_plain = is_uniform and not any(traits.more_nodata) and not traits.has_band_masks
        if wanted.driver == "VRT" or (is_plain and not _codes_in_overviews(image, traits, wanted)):
            virtual = virtual_copy(source, traits, is_final=wanted.driver == "VRT")
            virtual.SetGeoTransform(geotransform)
            virtual.SetProjection(image.crs)
            return copy_raster(staging, virtual, path, wanted, progress)
    placed = with_placement(image, AffinePlacement(geotransform), image.crs)
    return stage_raster(staging, placed, path, wanted, like=image, progress=progress)


def _codes_in_overviews(image: Image, like: RasterTraits | None, wanted: RasterFormat) -> set[int]:
    """Return the bands whose overviews take the commonest value. An alpha band holds no codes."""
    if wanted.driver != "COG":
        return set()
    codes = set(unmixed_bands(image))
    return {*codes, *like.class_bands} - {like.alpha_band} if like else codes
