"""The search as the tools run it: a first placement, the mask, the log, the points and the report."""

from __future__ import annotations

from pathlib import Path
from typing import TypedDict

import numpy as np

from arsim_core import AffinePlacement, ArsimError, ControlPoints, Image, Refusal, Registration, register
from arsim_core.base import Progress
from arsim_core.registration import rough_placement
from arsim_qgis.files import RasterFile, as_found, elevation_notes, metres_per_pixel, with_placement, without_secrets
from arsim_qgis.layers import behind_polygons, behind_raster, crs_of, image_of, style_footprints, wkt_of
from arsim_qgis.report import Settings, fit_summary, page_without_pictures, place_summary, report_page, support_summary
from arsim_qgis.tools._algorithm import Results
from arsim_qgis.tools._error_output import write_error_map
from arsim_qgis.tools._feedback import Feedback
from arsim_qgis.tools._job import Job
from arsim_qgis.tools._registration_parameters import MODELS
from arsim_qgis.tools._values import Values
from arsim_qgis.tools._wide_search import footprint_features, is_wide, located, range_in_words

_EVIDENCE_TITLES = {"CONTROL_POINTS": "control points", "REPORT": "report", "FOOTPRINTS": "footprints"}

_LEAST_FOR_A_MIRROR = 10  # points: among fewer, a typing error or a row counted upward is likelier
_CLEARLY_MIRRORED = 1.1  # the ratio of the two correlations, which is 1 for points on a line


class SearchOptions(TypedDict):
    """Arguments of the engine's `register`."""

    max_shift: float
    max_rotation: float
    max_scale: float
    model: str
    max_error_px: float | None


class Search:
    """After a wide search, `image` lies where that has found it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        if not job.values.has("MAP") and not job.values.has("ELEVATION"):
            raise ArsimError("Nothing was given to match the image with. Choose map layers, or an elevation model.")
        self.image = job.inputs.image()
        self._is_wide = is_wide(job, self.image)
        options = search_options(job.values)
        nearby = "{max_shift:.0%} of the image, {max_rotation:g} degrees, {max_scale:.0%} of scale".format(**options)
        search = range_in_words(job, self.image) if self._is_wide else nearby
        self._settings = Settings(search, options["model"], options["max_error_px"])

    def run(self, progress: Progress) -> Registration:
        """A refusal that came as far as the checks leaves its points, its report and its footprints."""
        try:
            return self._widely(progress) if self._is_wide else self._nearby(progress)
        except Refusal as refusal:
            if refusal.checks or refusal.places:
                self._keep_evidence(refusal)
            raise

    def write(self, result: Registration) -> Results:
        """Logs the result, and writes its points, its report, its footprints and its error map."""
        if self._is_wide:
            self._job.feedback.log(place_summary(result, self.image))
        figures = announce(result, self.image, self._job.feedback)
        return {**figures, **self._write_evidence(result), **write_error_map(self._job, self.image, result)}

    def _nearby(self, progress: Progress) -> Registration:
        job = self._job
        self.image, points = _roughly_placed(job, self.image)
        self._map = job.inputs.map_over(self.image)
        image, options = _masked(job, self.image), search_options(job.values)
        return register(image, self._map, points=points, **options, executor=job.executor, progress=progress)

    def _widely(self, progress: Progress) -> Registration:
        job, image = self._job, self.image
        outcome, site = located(job, image, _masked(job, image), progress)
        if site:
            self._map, self.image = site.source, as_found(image, site)
            self._settings = self._settings._replace(is_new=self.image is not image)
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome

    def _write_evidence(self, outcome: Registration | Refusal) -> Results:
        job = self._job
        written = {"CONTROL_POINTS": job.outputs.write_control_points("CONTROL_POINTS", outcome.points, self.image)}
        if job.values.has("REPORT"):
            written["REPORT"] = job.outputs.write_text("REPORT", self._report(outcome))
        if job.values.has("FOOTPRINTS"):
            footprints = footprint_features(outcome.places, job.inputs.map_crs())
            written["FOOTPRINTS"] = job.outputs.write_features("FOOTPRINTS", footprints, style=style_footprints)
        return written

    def _report(self, outcome: Registration | Refusal) -> str:
        feedback = self._job.feedback
        try:
            return report_page(self.image, self._map, outcome, settings=self._settings, poll=feedback.poll)
        except Exception as fault:  # whatever goes wrong in a picture, it must not cost the user the result
            feedback.poll()  # a cancel is no fault
            cause = f"The report's pictures could not be drawn: {without_secrets(str(fault)) or type(fault).__name__}"
            feedback.warn(cause)
            return page_without_pictures(self.image, outcome, cause, settings=self._settings)

    def _keep_evidence(self, refusal: Refusal) -> None:
        written = self._write_evidence(refusal)
        files = {name: path for name, path in written.items() if path and Path(path).is_absolute()}
        for name, path in files.items():
            self._job.feedback.log(f"To see why, open the {_EVIDENCE_TITLES[name]}: {path}")
        self._job.outputs.keep(list(files.values()))


def search_options(values: Values) -> SearchOptions:
    return SearchOptions(
        max_shift=values.number("MAX_SHIFT") / 100,
        max_rotation=values.number("MAX_ROTATION"),
        max_scale=values.number("MAX_SCALE") / 100,
        model=values.choice("MODEL", MODELS),
        max_error_px=values.optional_number("MAX_ERROR"),
    )


def announce(result: Registration, image: RasterFile, feedback: Feedback) -> Results:
    """Logs the result, and returns its figures."""
    pixel_metres = metres_per_pixel(image, result.placement)
    feedback.log(fit_summary(result, pixel_metres))
    feedback.log(support_summary(result, image))
    for note in elevation_notes(image):
        feedback.log(note)
    for warning in result.warnings:
        feedback.warn(warning)
    error_m = result.error_px * pixel_metres
    return {
        "ERROR_PX": None if np.isnan(result.error_px) else result.error_px,
        "ERROR_M": None if np.isnan(error_m) else error_m,
        "FITTED_MODEL": result.model,
    }


def placed_by_points(image: RasterFile, points: ControlPoints) -> RasterFile:
    """The image under the simple placement that two or more points give."""
    if not _give_a_scale(points):
        raise ArsimError("An image without georeferencing needs two or more control points, at different places.")
    # Degrees are not square, so there a similarity would be wrong.
    model = "affine" if crs_of(image).isGeographic() else "similarity"
    if _are_mirrored(points):
        image = with_placement(image, AffinePlacement(), image.crs)  # its rows count up, which no similarity does
    return with_placement(image, rough_placement(points, image, model=model), image.crs)


def _are_mirrored(points: ControlPoints) -> bool:
    """Whether a mirror image fits them far better, as one of a flipped negative does."""
    is_complete = points.used & np.isfinite(points.colrow + points.xy).all(axis=1)
    pixels, places = (positions[is_complete] @ (1, 1j) for positions in (points.colrow, points.xy))
    if len(pixels) < _LEAST_FOR_A_MIRROR:
        return False
    pixels, places = pixels - pixels.mean(), places - places.mean()
    return bool(abs(places @ pixels.conj()) > _CLEARLY_MIRRORED * abs(places @ pixels))


def _give_a_scale(points: ControlPoints) -> bool:
    return len(np.unique(points.colrow[points.used], axis=0)) >= 2


def _roughly_placed(job: Job, image: RasterFile) -> tuple[RasterFile, ControlPoints | None]:
    """The image with some place, by the user's hints if need be; and the user's points."""
    has_extent = job.values.has("ROUGH_EXTENT")
    if not job.values.has("ROUGH_POINTS") and not job.values.has("ROUGH_POINTS_FILE"):
        return _placed_by_extent(job, image) if has_extent else image, None
    points = job.inputs.rough_points(image)
    if has_extent and not _give_a_scale(points):
        image = _placed_by_extent(job, image)
        points = job.inputs.rough_points(image)
    image.crs = image.crs or wkt_of(job.inputs.map_crs())
    return image if image.is_placed else placed_by_points(image, points), points


def _placed_by_extent(job: Job, image: RasterFile) -> RasterFile:
    crs = job.values.extent_crs("ROUGH_EXTENT")
    if not crs.isValid():
        crs = job.inputs.map_crs()
    box = job.values.extent("ROUGH_EXTENT", crs)
    if box.isEmpty():
        raise ArsimError("The rough extent has no area. Draw it around where the image lies.")
    _, height, width = image.shape
    pixel_width, pixel_height = box.width() / width, box.height() / height
    if not crs.isGeographic():  # a scan's pixels are square, however the extent was drawn
        pixel_width = pixel_height = np.sqrt(pixel_width * pixel_height)
    west = box.center().x() - pixel_width * width / 2
    north = box.center().y() + pixel_height * height / 2
    placement = AffinePlacement((west, pixel_width, 0, north, 0, -pixel_height))
    return with_placement(image, placement, wkt_of(crs))


def _masked(job: Job, image: RasterFile) -> Image:
    if not job.values.has("MASK"):
        return image
    if job.inputs.map_layers("MASK"):
        return behind_polygons(image, job.inputs.map_in(crs_of(image), "MASK"))
    cover = image_of(job.values.layer("MASK"))
    return behind_raster(image, cover, job.inputs.transform_context)
