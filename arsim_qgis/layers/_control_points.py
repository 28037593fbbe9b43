"""Control points as a layer, which the user may edit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsFeatureSource

from arsim_core import AffinePlacement, ArsimError, ControlPoints
from arsim_core.base import unwrapped
from arsim_qgis.files import SWITCHED_OFF, RasterFile, is_switched_on, parse_number
from arsim_qgis.layers._compat import WkbType
from arsim_qgis.layers._crs import Reprojection, crs_of
from arsim_qgis.layers._features import Features

_HAND_SET_QUANTILE = 0.25  # of the measured variances: a point set by hand counts like the better measured ones
_DEFAULT_VARIANCE = 1  # square pixels, where no point was measured


def control_point_features(points: ControlPoints, image: RasterFile) -> Features:
    """Each at its place on the map. The field image_grid tells in which pixels it was measured."""
    move = points.xy - image.placement.to_map(points.colrow)
    grid = image.frame.width, image.frame.height, *(image.placement.geotransform or ())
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
        "image_grid": np.full(len(points), " ".join(map(repr, grid)), object),
    }
    return Features.of(shapely.points(points.xy), columns, wkb_type=WkbType.Point, crs=crs_of(image))


def points_of_layer(source: QgsFeatureSource, image: RasterFile) -> ControlPoints:
    """In the layer's CRS, and in the pixels of `image`. Only the fields col and row are needed."""
    table = _AttributeTable(source)
    try:
        colrow = table.numbers("col", "row")
        covariance = _covariances(table.numbers("var_col", "cov_colrow", "var_row"))
        feature, score = table.numbers("feature", "score").T
        residual = table.numbers("res_col", "res_row")
        used = [is_switched_on(text) for text in table.texts("used")]
    except ValueError as error:
        raise ArsimError(f"A control point has a value that cannot be read: {error}.") from None
    grids = table.texts("image_grid")
    for grid in set(grids) - {""}:
        on_grid = np.array(grids) == grid
        colrow[on_grid], scale = _regridded(colrow[on_grid], grid, image)
        covariance[on_grid] *= scale**2
    return ControlPoints.of(
        table.positions(),
        colrow,
        covariance=covariance,
        layer=table.texts("layer"),
        feature=np.nan_to_num(feature, nan=-1),
        score=score,
        residual=residual,
        reason=["" if is_used else reason or SWITCHED_OFF for is_used, reason in zip(used, table.texts("reason"))],
    )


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


class _AttributeTable:
    """A layer's fields, whatever their types and the case of their names. One that is missing is empty."""

    def __init__(self, source: QgsFeatureSource) -> None:
        self._names = [field.name().lower() for field in source.fields()]
        if not {"col", "row"} <= set(self._names):
            raise ArsimError("The control points need the fields col and row, with their places in the image.")
        self._features = list(source.getFeatures())

    def positions(self) -> list[tuple[float, float]]:
        vertices = (feature.geometry().vertexAt(0) for feature in self._features)
        return [(vertex.x(), vertex.y()) for vertex in vertices]

    def texts(self, name: str) -> list[str]:
        if name not in self._names:
            return [""] * len(self._features)
        index = self._names.index(name)
        values = (feature[index] for feature in self._features)
        return ["" if value is None or str(value) == "NULL" else str(value) for value in values]

    def numbers(self, *names: str) -> np.ndarray:
        """(feature, name); NaN where there is none."""
        return np.array([[parse_number(text) if text else np.nan for text in self.texts(name)] for name in names]).T


def _covariances(terms: np.ndarray) -> np.ndarray:
    """Matrices (n, 2, 2) from rows of var_col, cov_colrow and var_row. A point that was set by hand has none."""
    is_measured = np.isfinite(terms).all(axis=1)
    variances = terms[is_measured][:, [0, 2]]
    usual = np.quantile(variances, _HAND_SET_QUANTILE) if is_measured.any() else _DEFAULT_VARIANCE
    terms = np.where(is_measured[:, None], terms, (usual, 0, usual))
    return terms[:, [0, 1, 1, 2]].reshape(-1, 2, 2)


def _regridded(colrow: np.ndarray, grid: str, image: RasterFile) -> tuple[np.ndarray, float]:
    """Places that were measured in another file of the scene, in this file's pixels; and the ratio of their sizes."""
    try:
        width, height, *geotransform = map(float, grid.split())
    except ValueError:
        raise ArsimError(f"The control points' field image_grid cannot be read: {grid!r}. Clear it.") from None
    scale = np.array([image.frame.width, image.frame.height]) / (width, height)
    if (scale == 1).all() or not geotransform or not image.is_placed:
        return colrow * scale, scale[0]
    measured_in = AffinePlacement(geotransform)
    start, end = image.placement.to_pixels(measured_in.to_map(np.array([(0, 0), (1, 0)])))
    return image.placement.to_pixels(measured_in.to_map(colrow)), float(np.hypot(*(end - start)))
