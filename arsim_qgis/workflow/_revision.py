"""The revision of a map from an image file."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import Revision, revise
from arsim_core.objects import MapSource
from arsim_core.revision import STATUSES, not_shown
from arsim_qgis.files.rasters import RasterFile, metres_per_pixel
from arsim_qgis.files.vectors import FeatureTable
from arsim_qgis.workflow._work import Work


def revised(image: RasterFile, old_map: MapSource, tolerance: float, line_method: str, work: Work) -> Revision:
    """Compare a map with an image. Log the totals, and warn about map classes that are not visible in the image."""
    pixel_metres = metres_per_pixel(image, image.placement)
    revision = revise(
        image,
        old_map,
        tolerance=tolerance,
        metres_per_pixel=float(np.nan_to_num(pixel_metres, nan=1)),
        line_method=line_method,
        executor=work.executor,
        progress=work.progress,
    )
    if np.isnan(revision.offset).any():
        work.feedback.warn(
            "The offset between the image and the map could not be measured, so the image's georeferencing was used as "
            "it is. If the image is misaligned, objects may wrongly be reported as missing or new."
        )
    else:
        work.feedback.log(f"The offset between image and map is {np.hypot(*revision.offset):.1f} px at the centre.")
    if len(revision.lines):
        pixels = shapely.length(shapely.transform(revision.lines.geometry, image.placement.to_pixels))
        length, unit = (pixels, "px") if np.isnan(pixel_metres) else (pixels * pixel_metres / 1000, "km")
        lines = (f"{length[revision.lines.status == status].sum():.2f} {unit} {status}" for status in STATUSES)
        work.feedback.log(f"Lines: {', '.join(lines)}.")
    if len(revision.areas):
        areas = (f"{(revision.areas.status == status).sum()} {status}" for status in STATUSES)
        work.feedback.log(f"Areas: {', '.join(areas)}.")
    for name in revision.unjudged:
        work.feedback.warn(not_shown(name))
    return revision


def change_table(revision: Revision, image: RasterFile, *, of_lines: bool) -> FeatureTable:
    """Return the revised lines, or the revised areas, as a table of features with their status."""
    changes = revision.lines if of_lines else revision.areas
    columns = {
        "status": changes.status,
        "confidence": changes.confidence,
        "kind": changes.kind,
        "layer": changes.layer,
        "feature": changes.feature,
    }
    return FeatureTable("LineString" if of_lines else "Polygon", changes.geometry, columns, image.crs)
