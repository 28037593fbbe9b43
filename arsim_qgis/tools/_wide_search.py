"""The search for an image without a place, or far from it, as the tools run it."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from arsim_core import ArsimError, Image
from arsim_core.base import Progress
from arsim_core.registration import Located, Place, locate_in
from arsim_qgis.files import Area, Atlas, RasterFile, own_ground_pixel, territories
from arsim_qgis.layers import Features, Reprojection, WkbType, wkt_of
from arsim_qgis.tools._job import Job
from arsim_qgis.tools._registration_parameters import MODELS

_HINTS = "ROUGH_EXTENT", "ROUGH_POINTS", "ROUGH_POINTS_FILE"


def is_wide(job: Job, image: RasterFile) -> bool:
    """A map without a CRS is in the pixels of an image without a place, unless the user says otherwise."""
    values, has_hint = job.values, any(map(job.values.has, _HINTS))
    if values.has("SEARCH_AREA"):
        if has_hint:
            raise ArsimError("A search area cannot be combined with a rough extent or rough points. Give one of them.")
        return True
    has_options = values.has("GROUND_PIXEL") or values.flag("MIRROR")
    if not has_hint and not image.is_placed:
        return has_options or job.inputs.map_crs().isValid()
    if has_options:
        job.feedback.warn(
            "The image has a place, so it is sought near that, and the ground pixel and mirror images are left aside. "
            "Give a search area to use them."
        )
    return False


def located(job: Job, image: RasterFile, masked: Image, progress: Progress) -> Located:
    values, inputs = job.values, job.inputs
    in_crs = QgsCoordinateReferenceSystem.fromWkt
    atlas = Atlas(
        crs=wkt_of(inputs.map_crs()),
        in_crs=(lambda crs: inputs.map_in(in_crs(crs))) if inputs.map_layers() else None,
        move=lambda source, target: Reprojection(in_crs(source), in_crs(target), inputs.transform_context),
    )
    return locate_in(
        masked,
        territories(image, atlas, _search_area(job)),
        ground_pixel=_ground_pixel(job, image),
        mirror=values.flag("MIRROR"),
        model=values.choice("MODEL", MODELS),
        max_error_px=values.optional_number("MAX_ERROR"),
        executor=job.executor,
        progress=progress,
        status=job.feedback.status,
    )


def range_in_words(job: Job, image: RasterFile) -> str:
    pixel = _ground_pixel(job, image)
    where = "the search area" if job.values.has("SEARCH_AREA") else "the whole map"
    scale = f"a pixel of about {pixel:.3g} m" if pixel else "any scale"
    return f"{where}, any rotation, {scale}" + (", mirror images too" if job.values.flag("MIRROR") else "")


def _ground_pixel(job: Job, image: RasterFile) -> float | None:
    return job.values.optional_number("GROUND_PIXEL") or own_ground_pixel(image)  # 0 too stands for none


def footprint_features(places: tuple[Place, ...], crs: QgsCoordinateReferenceSystem) -> Features:
    columns = {
        "place": np.arange(len(places)) + 1,
        "score": np.array([place.score for place in places], float),
        "fits": np.array([place.fits for place in places], bool),
        "mirrored": np.array([place.mirrored for place in places], bool),
    }
    return Features.of(np.array([place.footprint for place in places]), columns, wkb_type=WkbType.Polygon, crs=crs)


def _search_area(job: Job) -> Area | None:
    if not job.values.has("SEARCH_AREA"):
        return None
    crs = job.values.extent_crs("SEARCH_AREA")
    if not crs.isValid() or not job.inputs.map_crs().isValid():
        crs = job.inputs.map_crs()
    box = job.values.extent("SEARCH_AREA", crs)
    if box.isEmpty():
        raise ArsimError("The search area has no area. Draw it around where the image may lie.")
    return Area((box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()), wkt_of(crs))
