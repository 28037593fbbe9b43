"""Reading of control points from a QGIS layer, which the user may have edited."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsFeatureSource

from arsim_core.base import check_point_count
from arsim_qgis.files.points import GivenPoints, points_at, points_of_table
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.tables import Table, column_name
from arsim_qgis.layers._compat import WkbType, is_null
from arsim_qgis.layers._crs import wkt_of


def points_of_layer(source: QgsFeatureSource, image: RasterFile) -> GivenPoints:
    """Read control points from a layer.

    A point layer needs only the fields col and row. A table without geometries also needs fields for the map positions.
    """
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
    return points_at(np.reshape(positions, (-1, 2)), wkt_of(source.sourceCrs()), table, image)
