"""The rectified image as the tools write it: resampled onto a grid, or with only its georeferencing corrected."""

from __future__ import annotations

import re
from typing import NamedTuple

from arsim_core import ArsimError, Grid, Placement, Registration, rectify
from arsim_core.base import GeoTransform, Progress
from arsim_qgis.files import RasterFile, traits_of, write_raster, write_with_geotransform
from arsim_qgis.layers import Reprojected, crs_of, wkt_of
from arsim_qgis.tools._job import Job
from arsim_qgis.tools._registration_parameters import RESAMPLINGS
from arsim_qgis.tools._values import Values


class _Target(NamedTuple):
    crs: str  # the output's, as WKT
    grid: Grid
    placement: Placement  # the image's, as seen from that CRS


def write_rectified(job: Job, image: RasterFile, result: Registration, progress: Progress) -> str:
    path, staged = job.outputs.file("OUTPUT")
    resampling = job.values.choice("RESAMPLING", RESAMPLINGS)
    cloud_optimized = job.values.flag("CLOUD_OPTIMIZED")
    options = re.findall(r"[^\s|]+", job.values.text("OPTIONS"))
    if resampling == "none":
        write_with_geotransform(
            image,
            _geotransform(job.values, result),
            staged,
            cloud_optimized=cloud_optimized,
            options=options,
            threads=job.threads.size,
            progress=progress,
        )
    else:
        if traits_of(image).holds_classes:
            resampling = "nearest"
        target = _target(job, image, result.placement)
        write_raster(
            rectify(image, target.placement, grid=target.grid, resampling=resampling),
            staged,
            like=image,
            crs=target.crs,
            cloud_optimized=cloud_optimized,
            options=options,
            threads=job.threads.size,
            executor=job.executor,
            progress=progress,
        )
    job.outputs.style(path, job.inputs.image_style())
    return path


def _geotransform(values: Values, result: Registration) -> GeoTransform:
    """Refuses what cannot be had without resampling."""
    if values.has("TARGET_GRID") or values.optional_number("PIXEL_SIZE") or values.crs("TARGET_CRS").isValid():
        raise ArsimError("Another CRS, pixel size or grid needs resampling. Choose one, or leave those empty.")
    if result.placement.geotransform is None:
        raise ArsimError(
            f"Without resampling, the georeferencing cannot hold this placement (the {result.model} model). Choose a "
            "resampling, or choose the affine model and accept its larger error."
        )
    return result.placement.geotransform


def _target(job: Job, image: RasterFile, placement: Placement) -> _Target:
    template = job.inputs.image("TARGET_GRID") if job.values.has("TARGET_GRID") else None
    own = crs_of(image)
    wanted = crs_of(template) if template else job.values.crs("TARGET_CRS")
    is_native = not wanted.isValid() or wanted == own
    if not is_native:
        if not own.isValid():
            raise ArsimError("The image has no CRS, so it cannot be put into another. Set one in its properties.")
        placement = Reprojected(placement, own, wanted, job.inputs.transform_context)
    if template:
        grid = _grid_of(template)
    else:
        pixel_size = job.values.optional_number("PIXEL_SIZE") or None  # 0 too stands for the image's
        grid = Grid.around(image, placement, size=pixel_size, native=is_native)
    return _Target(image.crs if is_native else wkt_of(wanted), grid, placement)


def _grid_of(template: RasterFile) -> Grid:
    geotransform = template.placement.geotransform
    if not template.is_placed or not geotransform:
        raise ArsimError("The raster for the output grid has no affine georeferencing. Choose another.")
    return Grid(geotransform, template.frame.width, template.frame.height)
