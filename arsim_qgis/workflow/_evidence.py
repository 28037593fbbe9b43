"""The outputs that show how good a result is: the log, the report, the error map, the points and the outlines."""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core import (
    AffinePlacement,
    ArrayImage,
    ControlPoints,
    Experience,
    Grid,
    Image,
    Placement,
    Refusal,
    Registration,
)
from arsim_core.base import without_secrets
from arsim_core.registration import RASTER_LAYER, SHADING_LAYER, USER_LAYER
from arsim_core.terrain import levelled
from arsim_qgis.files.atlas import Atlas
from arsim_qgis.files.points import UNCONFIRMED, grid_text
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.vectors import FeatureTable
from arsim_qgis.report import (
    Accuracy,
    fit_summary,
    page_without_pictures,
    picture_notes,
    place_summary,
    report_page,
    support_summary,
)
from arsim_qgis.workflow._finding import Finding
from arsim_qgis.workflow._hints import reference_over
from arsim_qgis.workflow._work import Feedback, Work

# Cells along the error map's longer side. The error changes slowly, but the image's outline should be visible.
_CELLS = 200
# Decimals that are kept. Beyond them an exact fit leaves only rounding noise, which a shapefile cannot store.
_DECIMALS = 12
_CORNERS_OF_A_RING = 4  # at least, with the first one repeated


def announce(result: Registration, image: RasterFile, feedback: Feedback) -> Accuracy:
    """Log a result, and return its figures."""
    accuracy = Accuracy.of(result, image)
    if result.overruled:
        feedback.warn(f"The match is {UNCONFIRMED}, and was kept at your request. {result.overruled}")
    if result.places:
        feedback.log(place_summary(result, image))
    feedback.log(accuracy.summary)
    feedback.log(f"{fit_summary(result)} {support_summary(result, image)}")
    for note in [*picture_notes(result.picture, image), *image.elevation_notes()]:
        feedback.log(note)
    for warning in result.warnings:
        feedback.warn(warning)
    return accuracy


def report_of(finding: Finding, atlas: Atlas, work: Work) -> str:
    """Return the report of a finding as HTML. If its pictures cannot be drawn, warn and leave them out."""
    image, outcome, settings, feedback = finding.image, finding.outcome, finding.settings, work.feedback
    if isinstance(outcome, Refusal):
        settings = settings._replace(advice=work.wording.advice(outcome.advice))
    feedback.status("Drawing the report")
    try:
        source = atlas.source(image.crs) if atlas.in_crs else None
        reference = reference_over(image, atlas) if image.is_placed else None
        return report_page(image, source, outcome, reference=reference, settings=settings, poll=feedback.poll)
    except Exception as fault:  # a failure in drawing a picture must not cost the user the result
        feedback.poll()  # raises again if the exception came from cancelling
        cause = f"The report's pictures could not be drawn: {without_secrets(str(fault)) or type(fault).__name__}"
        feedback.warn(cause)
        return page_without_pictures(image, outcome, cause, settings=settings)


def error_map(finding: Finding) -> Image:
    """Return a raster over the rectified image that holds the expected error in its picture, in input pixels."""
    frame, result = finding.image.frame, finding.result
    placement = levelled(result.placement)
    west, south, east, north = bounds = placement.map_bounds(frame.bounds)
    size = max(east - west, north - south) / _CELLS
    geotransform, width, height = Grid.covering(bounds, (size, size))
    centres = np.indices((height, width)).reshape(2, -1).T[:, ::-1] + 0.5
    colrow = placement.to_pixels(AffinePlacement(geotransform).to_map(centres))
    is_inside = shapely.intersects(result.picture, shapely.points(np.nan_to_num(colrow, nan=-1)))
    errors = np.where(is_inside, result.error_at(colrow), np.nan).reshape(height, width).astype(np.float32)
    return ArrayImage(errors, geotransform)


def point_table(points: ControlPoints, image: RasterFile) -> FeatureTable:
    """Return control points as a table of features at their map positions.

    Points from a refused match get the cause in the field `refused`, and "unconfirmed" in the field `verdict`.
    """
    move = (points.xy - image.placement.to_map(points.colrow)).round(_DECIMALS)
    residual = points.residual.round(_DECIMALS)
    columns = {
        "col": points.colrow[:, 0],
        "row": points.colrow[:, 1],
        "used": points.used,
        "reason": points.reason,
        "layer": points.layer,
        "feature": points.feature,
        "score": points.score,
        "residual": np.hypot(*residual.T).round(_DECIMALS),
        "res_col": residual[:, 0],
        "res_row": residual[:, 1],
        "move_x": move[:, 0],
        "move_y": move[:, 1],
        "var_col": points.covariance[:, 0, 0],
        "cov_colrow": points.covariance[:, 0, 1].round(_DECIMALS),
        "var_row": points.covariance[:, 1, 1],
        "image_grid": np.full(len(points), grid_text(image), object),
        "height": points.height,
        # These names fit into a shapefile, and are unlikely to be those of a user's own fields.
        "fit_model": points.model,
        "image_kind": points.kind,
        "extra_err": points.extra_error.round(_DECIMALS),
    }
    if any(points.refused):
        columns["refused"] = points.refused
        columns["verdict"] = np.where(points.refused == "", "", UNCONFIRMED).astype(object)
    return FeatureTable("Point", shapely.points(points.xy), columns, image.crs)


def experience_of(result: Registration) -> Experience:
    """Return how many pieces of each map class were searched for, and how many of them gave control points."""
    points = result.points[~np.isin(result.points.layer, (USER_LAYER, RASTER_LAYER, SHADING_LAYER))]
    outcomes = ((str(name), "register", used) for name, used in zip(points.layer, points.used))
    return Experience().with_outcomes(outcomes)


def outline_table(finding: Finding) -> FeatureTable:
    """Return the outline of a result's picture on the map, as a table with one feature."""
    image, result = finding.image, finding.result
    bent = shapely.segmentize(result.picture, max(image.frame[2:]) / _CELLS)
    parts = [_on_map(part, result.placement) for part in shapely.get_parts(bent)]
    columns = {"sheet_part": np.array([result.picture.area / shapely.box(*image.frame.bounds).area])}
    return FeatureTable("MultiPolygon", np.array([shapely.MultiPolygon(parts)], object), columns, image.crs)


def _on_map(polygon: shapely.Polygon, placement: Placement) -> shapely.Polygon:
    """Return a polygon on the map, without the corners that have no position there, as beside the Earth's disk."""
    rings = (placement.to_map(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon))
    usable = [ring for ring in (xy[np.isfinite(xy).all(axis=1)] for xy in rings) if len(ring) >= _CORNERS_OF_A_RING]
    return shapely.Polygon(usable[0], usable[1:]) if usable else shapely.Polygon()


def footprint_table(finding: Finding) -> FeatureTable:
    """Return the image's outline at each location that a wide search tried, as a table of features."""
    places = finding.outcome.places
    columns = {
        "place": np.arange(len(places)) + 1,
        "score": np.array([place.score for place in places], float),
        "fits": np.array([place.fits for place in places], bool),
        "mirrored": np.array([place.mirrored for place in places], bool),
    }
    crs = finding.settings.map_crs or finding.image.crs
    return FeatureTable("Polygon", np.array([place.footprint for place in places], object), columns, crs)
