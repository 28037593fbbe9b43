"""The rectified image as the tools write it."""

from __future__ import annotations

import re

from arsim_core import ArsimError, Grid, Placement, Registration, rectify
from arsim_core.base import Progress
from arsim_qgis import _styles
from arsim_qgis._algorithms.registration.shared import RESAMPLINGS
from arsim_qgis._job import Job
from arsim_qgis._raster_layers import crs_of, wkt_of
from arsim_qgis._reprojection import Reprojected
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._raster_output import write_raster, write_with_header


def write_rectified(job: Job, image: RasterFile, result: Registration, progress: Progress) -> str:
    path, staged = job.output_file("OUTPUT")
    resampling = job.choice("RESAMPLING", RESAMPLINGS)
    form = {
        "cloud_optimized": job.value("Boolean", "CLOUD_OPTIMIZED"),
        "options": re.findall(r"[^\s|]+", job.value("String", "OPTIONS")),
        "threads": job.threads,
        "progress": progress,
    }
    if resampling == "none":
        if job.wants("TARGET_GRID") or job.number("PIXEL_SIZE") or job.value("Crs", "TARGET_CRS").isValid():
            raise ArsimError("Another CRS, pixel size or grid needs resampling. Choose one, or leave those empty.")
        if result.placement.geotransform is None:
            raise ArsimError(
                f"A header cannot hold this placement (the {result.model} model). Choose a resampling, or choose the "
                "affine model and accept its larger error."
            )
        write_with_header(image, result.placement.geotransform, staged, **form)
    else:
        placement, grid, crs = _target(job, image, result.placement)
        rectified = rectify(image, placement, grid=grid, resampling="nearest" if image._holds_classes else resampling)
        write_raster(rectified, staged, like=image, crs=crs, executor=job.executor, **form)
    job.styled(path, _styles.like(job.renderers.get("INPUT")))
    return path


def _target(job: Job, image: RasterFile, placement: Placement) -> tuple[Placement, Grid, str]:
    """The placement as seen from the output's CRS, the output's grid, and that CRS."""
    model = job.image("TARGET_GRID") if job.wants("TARGET_GRID") else None
    own, wanted = crs_of(image), crs_of(model) if model else job.value("Crs", "TARGET_CRS")
    is_native = not wanted.isValid() or wanted == own
    if not is_native:
        if not own.isValid():
            raise ArsimError("The image has no CRS, so it cannot be put into another. Set one in its properties.")
        placement = Reprojected(placement, own, wanted, job.context.transformContext())
    if model is None:
        grid = Grid.around(image, placement, size=job.number("PIXEL_SIZE") or None, native=is_native)
    elif model.is_placed and model.placement.geotransform:
        grid = Grid(model.placement.geotransform, *model.frame[2:])
    else:
        raise ArsimError("The raster for the output grid is not placed by a plain header. Choose another.")
    return placement, grid, image.crs if is_native else wkt_of(wanted)
