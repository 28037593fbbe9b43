"""Control points as a layer, which the user may edit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from qgis.core import QgsCoordinateReferenceSystem

from arsim_core import AffinePlacement, ArsimError, ControlPoints
from arsim_core.base import unwrapped
from arsim_qgis import _compat, _styles
from arsim_qgis._job import Job
from arsim_qgis._map_layers import file_of
from arsim_qgis._raster_layers import crs_of, wkt_of
from arsim_qgis._reprojection import Reprojection
from arsim_qgis.files._points import SWITCHED_OFF, is_on, read_points
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._text_table import number

_COVARIANCE = "var_col", "cov_colrow", "var_row"


def write_layer(job: Job, points: ControlPoints, image: RasterFile, name: str = "CONTROL_POINTS") -> str | None:
    move = points.xy - image.placement.to_map(points.colrow)
    grid = " ".join(map(repr, (*image.frame[2:], *(image.placement.geotransform or ()))))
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
        **dict(zip(_COVARIANCE, points.covariance.reshape(-1, 4).T[[0, 1, 3]])),
        "image_grid": np.full(len(points), grid, object),
    }
    shapes = shapely.points(points.xy)
    return job.write_features(name, _compat.WkbType.Point, crs_of(image), shapes, columns, style=_styles.control_points)


def read_control_points(job: Job, image: RasterFile, layer: str, file: str) -> ControlPoints:
    """From the parameter `file` or `layer`, in the image's CRS. An image without a CRS is given the points'."""
    points, crs = _given(job, image, layer, file)
    if not image.crs or not image.is_placed:
        image.crs = wkt_of(crs) or image.crs
    target = crs_of(image)
    xy = Reprojection(crs, target, job.context.transformContext())(points.xy)
    if target.isGeographic() and image.is_placed:
        xy = unwrapped(xy, image.placement.to_map(np.array([image.frame[2:]]) / 2)[0, 0])
    return replace(points, xy=xy)


def _given(job: Job, image: RasterFile, layer: str, file: str) -> tuple[ControlPoints, Any]:
    path = job.value("File", file) if job.wants(file) else ""
    if not path:
        source = job.value("Source", layer) if job.wants(layer) else None
        if source is None:
            raise ArsimError("No control points were given. Choose a layer of them, or a .points or CSV file.")
        if source.wkbType() != _compat.WkbType.NoGeometry:
            return _from_layer(source, image), source.sourceCrs()
        path = file_of(job.value("VectorLayer", layer))
    points, crs = read_points(path, image)
    return points, QgsCoordinateReferenceSystem.fromWkt(crs)


def _from_layer(source: Any, image: RasterFile) -> ControlPoints:
    names = [field.name().lower() for field in source.fields()]
    if not {"col", "row"} <= set(names):
        raise ArsimError("The control points need the fields col and row, with their places in the image.")
    features = list(source.getFeatures())

    def texts(name: str) -> list[str]:
        values = (feature[names.index(name)] if name in names else None for feature in features)
        return ["" if value is None or str(value) == "NULL" else str(value) for value in values]

    def numbers(*fields: str) -> np.ndarray:
        return np.array([[number(text) if text else np.nan for text in texts(name)] for name in fields]).T

    try:
        colrow, spread, rest = numbers("col", "row"), numbers(*_COVARIANCE), numbers("feature", "score")
        residual, used = numbers("res_col", "res_row"), [is_on(text) for text in texts("used")]
    except ValueError as error:
        raise ArsimError(f"A control point has a value that cannot be read: {error}.") from None
    # A point that was added by hand counts like the better of the measured ones.
    known = np.isfinite(spread).all(axis=1)
    usual = np.quantile(spread[known][:, ::2], 0.25) if known.any() else 1
    spread[~known] = usual, 0, usual
    for grid in set(texts("image_grid")) - {""}:
        on_grid = np.array(texts("image_grid")) == grid
        colrow[on_grid], scale = _regridded(colrow[on_grid], grid, image)
        spread[on_grid] *= scale**2
    vertices = (feature.geometry().vertexAt(0) for feature in features)
    return ControlPoints.of(
        [(vertex.x(), vertex.y()) for vertex in vertices],
        colrow,
        covariance=spread[:, [0, 1, 1, 2]].reshape(-1, 2, 2),
        layer=texts("layer"),
        feature=np.nan_to_num(rest[:, 0], nan=-1),
        score=rest[:, 1],
        residual=residual,
        reason=["" if on else why or SWITCHED_OFF for on, why in zip(used, texts("reason"))],
    )


def _regridded(colrow: np.ndarray, grid: str, image: RasterFile) -> tuple[np.ndarray, float]:
    """Places that were measured in another file of the scene, in this file's pixels; and the ratio of their sizes."""
    try:
        width, height, *header = map(float, grid.split())
    except ValueError:
        raise ArsimError(f"The control points' field image_grid cannot be read: {grid!r}. Clear it.") from None
    scale = np.array(image.frame[2:]) / (width, height)
    if (scale == 1).all() or not header or not image.is_placed:
        return colrow * scale, scale[0]
    places = AffinePlacement(header).to_map(np.vstack([colrow, (0, 0), (1, 0)]))
    moved = image.placement.to_pixels(places)
    return moved[:-2], float(np.hypot(*(moved[-1] - moved[-2])))
