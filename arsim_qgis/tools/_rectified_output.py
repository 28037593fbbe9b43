"""The rectified image as the tools write it: resampled onto a grid, or with only its georeferencing corrected."""

from __future__ import annotations

import re
from typing import NamedTuple

from arsim_core import ArsimError, Grid, Placement, Registration, rectify
from arsim_core.base import GeoTransform, Progress
from arsim_core.terrain import TerrainPlacement, levelled
from arsim_qgis.files import RasterFile, RasterFormat, driver_for, traits_of, with_applied_points
from arsim_qgis.layers import OutputView, Reprojection, crs_of, wkt_of
from arsim_qgis.tools._job import Job
from arsim_qgis.tools._registration_parameters import RESAMPLINGS
from arsim_qgis.tools._values import Values


class _Target(NamedTuple):
    crs: str  # the output's, as WKT
    grid: Grid
    placement: Placement  # the image's, as seen from that CRS
    into_crs: Reprojection  # from the image's


def write_rectified(job: Job, image: RasterFile, result: Registration, progress: Progress) -> str:
    resampling = job.values.choice("RESAMPLING", RESAMPLINGS)
    wanted = RasterFormat(
        driver_for(job.outputs.file("OUTPUT").path, cloud_optimized=job.values.flag("CLOUD_OPTIMIZED")),
        options=re.findall(r"[^\s|]+", job.values.text("OPTIONS")),
        threads=job.threads.size,
        has_codes=resampling == "nearest",  # whoever chooses it wants no new values, in overviews either
    )
    if resampling == "none":
        geotransform = _geotransform(job.values, result)
        like = with_applied_points(image, result.points, into_output=lambda xy: xy, keeps_pixels=True)
        source = job.outputs.write_with_geotransform("OUTPUT", like, geotransform, wanted, progress)
    else:
        if traits_of(image).holds_classes and resampling != "nearest":
            resampling = "mode"
        target = _target(job, image, result.placement)
        rectified = rectify(image, target.placement, grid=target.grid, resampling=resampling)
        like = with_applied_points(image, result.points, into_output=target.into_crs, keeps_pixels=False)
        source = job.outputs.write_raster(
            "OUTPUT", rectified, crs=target.crs, like=like, wanted=wanted, progress=progress
        )
    job.outputs.style(source, job.inputs.image_style())
    return source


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
    if not is_native and not own.isValid():
        raise ArsimError("The image has no CRS, so it cannot be put into another. Set one in its properties.")
    crs, context = own if is_native else wanted, job.inputs.transform_context
    if not is_native or (template and own.isGeographic()):  # a grid may count longitudes from 0, or from -180
        view = OutputView(levelled(placement), image.frame, own, crs, context)
        placement = placement.seen_from(view.of) if isinstance(placement, TerrainPlacement) else view
    if template:
        grid = _grid_of(template)
    else:
        pixel_size = job.values.optional_number("PIXEL_SIZE") or None  # 0 too stands for the image's
        grid = Grid.around(image, placement, size=pixel_size, native=is_native)
    return _Target(image.crs if is_native else wkt_of(wanted), grid, placement, Reprojection(own, crs, context))


def _grid_of(template: RasterFile) -> Grid:
    geotransform = template.placement.geotransform
    if not template.is_placed or not geotransform:
        raise ArsimError("The raster for the output grid has no affine georeferencing. Choose another.")
    return Grid(geotransform, template.frame.width, template.frame.height)
