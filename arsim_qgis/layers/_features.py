"""The content of a vector output, made of shapely geometries and numpy columns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFields,
    QgsGeometry,
)

from arsim_core import ArsimError
from arsim_qgis.files import FeatureTable, as_text, is_exact_as_real
from arsim_qgis.layers._compat import WkbType, new_field
from arsim_qgis.layers._crs import crs_from

FEATURES_PER_POLL = 1000
"""Between two chances to cancel: few enough that a cancel feels immediate."""

Row = tuple[QgsGeometry, list[object]]
"""A feature's geometry and its attributes."""

_FIELD_KINDS = {"b": bool, "i": int, "u": int, "f": float}  # by numpy's kind; all others are text


@dataclass(frozen=True)
class Features:
    """What a layer is to hold. The rows are made as they are read, and can be read once."""

    wkb_type: WkbType
    crs: QgsCoordinateReferenceSystem
    fields: QgsFields
    rows: Iterable[Row]

    @classmethod
    def of(
        cls,
        shapes: np.ndarray,
        columns: Mapping[str, np.ndarray],
        *,
        wkb_type: WkbType,
        crs: QgsCoordinateReferenceSystem,
    ) -> Features:
        """The columns' dtypes give the fields' types, and NaN becomes NULL."""
        fields = QgsFields()
        for name, column in columns.items():
            fields.append(new_field(name, _FIELD_KINDS.get(column.dtype.kind, str)))
        return cls(wkb_type, crs, fields, zip(geometries_of(shapes), _attributes(columns)))

    @classmethod
    def of_table(cls, table: FeatureTable) -> Features:
        return cls.of(table.shapes, table.columns, wkb_type=getattr(WkbType, table.kind), crs=crs_from(table.crs))

    def extended(self, fields: QgsFields, attributes: Iterable[list[object]]) -> Features:
        """Return the features with more fields behind their own. `attributes` has the values for each row."""
        all_fields, attributes = QgsFields(self.fields), [list(row) for row in attributes]
        real = new_field("", float).type()
        for index, field in enumerate(fields):
            if field.type() == real and not all(is_exact_as_real(row[index]) for row in attributes):
                # One layer has long whole numbers in it, and another has fractions. Only text keeps both.
                field = new_field(field.name(), str)
                for row, text in zip(attributes, as_text([row[index] for row in attributes])):
                    row[index] = text
            all_fields.append(field)
        rows = ((geometry, own + more) for (geometry, own), more in zip(self.rows, attributes))
        return replace(self, fields=all_fields, rows=rows)

    def satisfy(self, expression: str, *, poll: Callable[[], None]) -> np.ndarray:
        """For which rows a QGIS expression is true."""
        condition, context = QgsExpression(expression), QgsExpressionContext()
        feature = QgsFeature(self.fields)
        holds = []
        for geometry, attributes in self.rows:
            poll()
            feature.setAttributes(attributes)
            feature.setGeometry(geometry)
            context.setFeature(feature)
            holds.append(bool(condition.evaluate(context)))
            if condition.hasParserError() or condition.hasEvalError():
                fault = condition.parserErrorString() or condition.evalErrorString()
                raise ArsimError(f"The expression cannot be used: {fault}")
        return np.array(holds, bool)


def polled(rows: Iterable[Row], poll: Callable[[], None]) -> Iterator[Row]:
    """Yield the rows, and call `poll` now and then. It raises to cancel."""
    for count, row in enumerate(rows, start=1):
        if count % FEATURES_PER_POLL == 0:
            poll()
        yield row


def geometries_of(shapes: np.ndarray) -> Iterator[QgsGeometry]:
    # Inside QGIS a shapely wheel may call QGIS's older GEOS, which rejects the default of four dimensions.
    for wkb in shapely.to_wkb(np.array(shapes, object), output_dimension=2):
        geometry = QgsGeometry()
        if wkb is not None:
            geometry.fromWkb(wkb)
        yield geometry


def _attributes(columns: Mapping[str, np.ndarray]) -> Iterator[list[object]]:
    for row in zip(*(column.tolist() for column in columns.values())):
        yield [None if value != value else value for value in row]  # only NaN differs from itself
