"""The search as the tools run it: a first placement, the mask, the log, the points and the report."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from arsim_core import AffinePlacement, ArsimError, ControlPoints, Image, Refusal, Registration, fit, register
from arsim_core.base import Progress
from arsim_qgis._algorithms.registration.shared import MODELS
from arsim_qgis._control_points import read_control_points, write_layer
from arsim_qgis._job import Job
from arsim_qgis._raster_layers import behind_polygons, behind_raster, crs_of, image_of, wkt_of
from arsim_qgis.files._gdal import checked
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.report._figures import metres_per_pixel, summary, unsupported
from arsim_qgis.report._page import report_page


class Search:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.image = self._roughly_placed(job.image())
        self._map = job.map_over(self.image)
        self._options = search_options(job)

    def run(self, progress: Progress) -> Registration:
        job = self._job
        try:
            return register(self._masked(), self._map, **self._options, executor=job.executor, progress=progress)
        except Refusal as refusal:
            if refusal.checks:
                for name, path in self._write_grounds(refusal).items():
                    if path and Path(path).is_absolute():
                        job.kept.add(path)
                        job.log(f"To see why, open the {name.lower().replace('_', ' ')}: {path}")
                job.staging.commit()
            raise

    def write(self, result: Registration) -> dict[str, Any]:
        return {**announce(self._job, self.image, result), **self._write_grounds(result)}

    def _write_grounds(self, outcome: Registration | Refusal) -> dict[str, Any]:
        job = self._job
        written = {"CONTROL_POINTS": write_layer(job, outcome.points, self.image)}
        if job.wants("REPORT"):
            written["REPORT"], staged = job.output_file("REPORT")
            page = report_page(self.image, self._map, outcome, self._options, job.beat)
            with checked(f"write {written['REPORT']}"):
                Path(staged).write_text(page, "utf-8")
        return written

    def _roughly_placed(self, image: RasterFile) -> RasterFile:
        job = self._job
        if job.wants("ROUGH_POINTS") or job.wants("ROUGH_POINTS_FILE"):
            points = read_control_points(job, image, "ROUGH_POINTS", "ROUGH_POINTS_FILE")
            image.crs = image.crs or wkt_of(job.map_crs())
            return placed_by(points, image)
        if not job.wants("ROUGH_EXTENT"):
            return image
        crs = job.value("ExtentCrs", "ROUGH_EXTENT")
        crs = crs if crs.isValid() else job.map_crs()
        box = job.algorithm.parameterAsExtent(job.parameters, "ROUGH_EXTENT", job.context, crs)
        if box.isEmpty():
            raise ArsimError("The rough extent has no area. Draw it around where the image lies.")
        _, height, width = image.shape
        sizes = np.array([box.width() / width, box.height() / height])
        if not crs.isGeographic():  # a scan's pixels are square, however the extent was drawn
            sizes[:] = np.sqrt(sizes.prod())
        west, north = box.center().x() - sizes[0] * width / 2, box.center().y() + sizes[1] * height / 2
        return image._placed(AffinePlacement((west, sizes[0], 0, north, 0, -sizes[1])), wkt_of(crs))

    def _masked(self) -> Image:
        job, image = self._job, self.image
        if not job.wants("MASK"):
            return image
        layer = job.value("Layer", "MASK")
        if hasattr(layer, "fields"):
            return behind_polygons(image, job.map(crs_of(image), "MASK"))
        return behind_raster(image, crs_of(image), image_of(layer), job.context.transformContext())


def search_options(job: Job) -> dict[str, Any]:
    return {
        "max_shift": job.number("MAX_SHIFT") / 100,
        "max_rotation": job.number("MAX_ROTATION"),
        "max_scale": job.number("MAX_SCALE") / 100,
        "model": wanted_model(job),
        "max_error_px": job.number("MAX_ERROR"),
    }


def wanted_model(job: Job) -> str:
    return job.choice("MODEL", MODELS)


def placed_by(points: ControlPoints, image: RasterFile) -> RasterFile:
    """The image under the simple placement that two or more points give."""
    if len(np.unique(points.colrow[points.used], axis=0)) < 2:
        raise ArsimError("An image without georeferencing needs two or more control points, at different places.")
    # Degrees are not square, so there a similarity would be wrong.
    model = "affine" if crs_of(image).isGeographic() else "similarity"
    return image._placed(fit(points, image, model=model).placement, image.crs)


def announce(job: Job, image: RasterFile, result: Registration) -> dict[str, Any]:
    """Logs the result, and returns its figures."""
    metres = metres_per_pixel(image, result.placement)
    job.log(summary(result, metres))
    job.log(unsupported(result, image))
    for warning in result.warnings:
        job.warn(warning)
    figures = {"ERROR_PX": result.error_px, "ERROR_M": result.error_px * metres}
    return {
        **{name: None if np.isnan(value) else value for name, value in figures.items()},
        "FITTED_MODEL": result.model,
    }
