"""Control points as a layer, which the user may edit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsFeatureSource

from arsim_core import ArsimError, ControlPoints
from arsim_core.base import check_point_count, unwrapped
from arsim_qgis.files import (
    GivenPoints,
    RasterFile,
    Table,
    column_name,
    grid_text,
    points_of_fields,
    points_of_table,
    stated_crs,
)
from arsim_qgis.layers._compat import WkbType, is_null
from arsim_qgis.layers._crs import Reprojection, crs_of, wkt_of
from arsim_qgis.layers._features import Features


def control_point_features(points: ControlPoints, image: RasterFile) -> Features:
    """Each at its place on the map."""
    move = points.xy - image.placement.to_map(points.colrow)
    columns = {
        "col": points.colrow[:, 0],
        "row": points.colrow[:, 1],
        "used": points.used,
        "reason": points.reason,
        "layer": points.layer,
        "feature": points.feature,
        "score": points.score,
        "residual": np.hypot(*points.residual.T),
        "res_col": points.residual[:, 0],
        "res_row": points.residual[:, 1],
        "move_x": move[:, 0],
        "move_y": move[:, 1],
        "var_col": points.covariance[:, 0, 0],
        "cov_colrow": points.covariance[:, 0, 1],
        "var_row": points.covariance[:, 1, 1],
        "image_grid": np.full(len(points), grid_text(image), object),
        "height": points.height,
    }
    return Features.of(shapely.points(points.xy), columns, wkb_type=WkbType.Point, crs=crs_of(image))


def points_of_layer(source: QgsFeatureSource, image: RasterFile) -> GivenPoints:
    """A layer of points needs only the fields col and row. A table needs their places on the map too."""
    check_point_count(source.featureCount())
    columns = [column_name(name) for name in source.fields().names()]
    rows, positions = [], []
    for line, feature in enumerate(source.getFeatures(), start=1):
        rows.append((line, ["" if is_null(value) else str(value) for value in feature.attributes()]))
        vertex = feature.geometry().vertexAt(0)
        positions.append((vertex.x(), vertex.y()))
    table = Table([], columns, rows)
    if source.wkbType() == WkbType.NoGeometry:
        return points_of_table(table, image, shown_as=f"the table {source.sourceName()}")
    if not {"col", "row"} <= set(columns):
        raise ArsimError("The control points need the fields col and row, with their places in the image.")
    points, is_from_other_grid = points_of_fields(table, np.reshape(positions, (-1, 2)), image)
    return GivenPoints(points, wkt_of(source.sourceCrs()) or stated_crs(table), may_lie_off_image=is_from_other_grid)


def in_image_crs(
    points: ControlPoints, crs: QgsCoordinateReferenceSystem, image: RasterFile, context: QgsCoordinateTransformContext
) -> ControlPoints:
    """Points whose map positions are in `crs`, in the image's, and on its side of the antimeridian."""
    target = crs_of(image)
    xy = Reprojection(crs, target, context)(points.xy)
    if target.isGeographic() and image.is_placed:
        centre = np.array([[image.frame.width, image.frame.height]]) / 2
        xy = unwrapped(xy, image.placement.to_map(centre)[0, 0])
    return replace(points, xy=xy)
