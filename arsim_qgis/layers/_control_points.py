"""Control points from a layer, which the user may have edited."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsFeatureSource

from arsim_core.base import check_point_count
from arsim_qgis.files import (
    GivenPoints,
    RasterFile,
    Table,
    column_name,
    points_at,
    points_of_table,
)
from arsim_qgis.layers._compat import WkbType, is_null
from arsim_qgis.layers._crs import wkt_of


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
    return points_at(np.reshape(positions, (-1, 2)), wkt_of(source.sourceCrs()), table, image)
