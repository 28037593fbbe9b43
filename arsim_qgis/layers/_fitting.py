"""Features made ready for a file format, so that QGIS's writer loses nothing of them."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QByteArray, Qt

from arsim_core.base import Bounds, bounds_around
from arsim_qgis.files import Column, VectorContent, fitted_columns
from arsim_qgis.layers._compat import WkbType, is_null, new_field
from arsim_qgis.layers._crs import corners_of, wkt_of
from arsim_qgis.layers._features import Features, polled

log = logging.getLogger("arsim")

_TABLES = "CSV", "XLSX", "ODS"  # drivers


def unrounded(features: Features) -> Features:
    """Return the features without their fields' numbers of decimals, to which QGIS would round the values."""
    fields = QgsFields()
    for field in map(QgsField, features.fields):
        field.setPrecision(0)
        fields.append(field)
    return replace(features, fields=fields)


def fitted(
    features: Features, driver: str, *, shown_as: str, poll: Callable[[], None]
) -> tuple[Features, VectorContent]:
    """Return the features as the driver's format can hold them, and what their file must then contain."""
    features = replace(features, rows=list(polled(features.rows, poll)))
    if driver in _TABLES:
        features = _as_table(features, shown_as)
    shapes = [geometry for geometry, _ in features.rows]
    columns = [_column(features, index, dates_as_text="KML" in driver) for index in range(len(features.fields))]
    columns = fitted_columns(columns, driver, shown_as=shown_as)
    fields = QgsFields()
    for column in columns:
        fields.append(_field_for(column, features.fields))
    rows = ((shape, [_in_qt(column.values[index]) for column in columns]) for index, shape in enumerate(shapes))
    content = VectorContent(
        driver, columns, wkt_of(features.crs), _bounds_of(shapes), len(shapes), shown_as, _extras_of(shapes)
    )
    return replace(features, fields=fields, rows=rows), content


def _column(features: Features, index: int, *, dates_as_text: bool) -> Column:
    """Return a field's values in Python's terms. KML leaves dates out of its schema, where no reader finds them."""
    field = features.fields[index]
    given = (row[index] for _, row in features.rows)
    values: list[Any] = [None if is_null(value) or value != value else value for value in given]  # NaN too is NULL
    if dates_as_text and field.isDateOrTime():
        return Column(field.name(), [value.toString(Qt.DateFormat.ISODate) if value else None for value in values])
    return Column(field.name(), [bytes(value) if isinstance(value, QByteArray) else value for value in values], index)


def _in_qt(value: object) -> object:
    return QByteArray(value) if isinstance(value, bytes) else value


def _field_for(column: Column, fields: QgsFields) -> QgsField:
    """Return a column's field. Its width is dropped if a value exceeds it, as most sources allow."""
    field = new_field("", str) if column.source is None else QgsField(fields[column.source])
    field.setName(column.name)
    if field.length() > 0 and not all(_is_within_width(value, field) for value in column.values):
        field.setLength(0)
        field.setPrecision(0)
    return field


def _is_within_width(value: object, field: QgsField) -> bool:
    if isinstance(value, float):
        text = f"{value:.{max(field.precision(), 0)}f}"
        return float(text) == value and len(text) <= field.length()
    return not isinstance(value, (str, int)) or len(str(value).encode()) <= field.length()


def _bounds_of(shapes: list[QgsGeometry]) -> Bounds | None:
    boxes = [corners_of(shape.boundingBox()) for shape in shapes if not shape.isEmpty()]
    corners = np.reshape(boxes, (-1, 2))
    corners = corners[np.isfinite(corners).all(axis=1)]
    return bounds_around(corners) if len(corners) else None


def _extras_of(shapes: list[QgsGeometry]) -> list[str]:
    tests = {"heights": QgsWkbTypes.hasZ, "measures": QgsWkbTypes.hasM, "curves": QgsWkbTypes.isCurvedType}
    kinds = {shape.wkbType() for shape in shapes if not shape.isEmpty()}
    return [extra for extra, test in tests.items() if any(map(test, kinds))]


def _as_table(features: Features, shown_as: str) -> Features:
    """Return the features with each geometry as WKT in the first column, and their CRS in the last."""
    crs = features.crs.authid() if features.crs.authid().startswith("EPSG:") else wkt_of(features.crs)
    last = {"crs": crs} if crs else {}
    taken = {"wkt", *last, *map(str.lower, features.fields.names())}
    fields = QgsFields()
    fields.append(new_field("WKT", str))
    for field in map(QgsField, features.fields):
        if (name := field.name()).lower() in ("wkt", *last):
            while field.name().lower() in taken:
                field.setName(f"map_{field.name()}")
            log.warning("%s needs the column %s itself, so that field is named %s.", shown_as, name, field.name())
        fields.append(field)
    for name in last:
        fields.append(new_field(name, str))
    rows = [
        (QgsGeometry(), [None if shape.isNull() else shape.asWkt().upper(), *values, *last.values()])
        for shape, values in features.rows
    ]
    return Features(WkbType.NoGeometry, features.crs, fields, rows)
