"""The content of a vector output, as QGIS geometries and attributes."""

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
    QgsWkbTypes,
)

from arsim_core import ArsimError
from arsim_qgis.files.vectors import as_text, is_exact_as_real, kind_of_column, values_of
from arsim_qgis.layers._compat import WkbType, new_field
from arsim_qgis.layers._crs import crs_from

FEATURES_PER_POLL = 1000
"""The number of features between two checks for a cancel. It is small enough that a cancel feels immediate."""

Row = tuple[QgsGeometry, list[object]]
"""A feature's geometry and its attributes."""


@dataclass(frozen=True)
class Features:
    """The content of a layer that is to be written. The rows are produced on demand, and can be read only once."""

    wkb_type: WkbType
    crs: QgsCoordinateReferenceSystem
    fields: QgsFields
    rows: Iterable[Row]

    @classmethod
    def of(cls, kind: str, shapes: np.ndarray, columns: Mapping[str, np.ndarray], crs: str) -> Features:
        """Make features from the parts of a `FeatureTable`. NaN becomes NULL."""
        fields = QgsFields()
        for name, column in columns.items():
            fields.append(new_field(name, kind_of_column(column)))
        rows = zip(geometries_of(shapes), map(list, zip(*map(values_of, columns.values()))))
        return cls(getattr(WkbType, kind), crs_from(crs), fields, rows)

    def extended(self, fields: QgsFields, attributes: Iterable[list[object]]) -> Features:
        """Return the features with more fields after their own. `attributes` has the new values for each row."""
        all_fields, attributes = QgsFields(self.fields), [list(row) for row in attributes]
        real = new_field("", float).type()
        for index, field in enumerate(fields):
            if field.type() == real and not all(is_exact_as_real(row[index]) for row in attributes):
                # One layer has long integers in this field, and another has fractions. Only text keeps both exact.
                field = new_field(field.name(), str)
                for row in attributes:
                    row[index] = as_text(row[index])
            all_fields.append(field)
        rows = ((geometry, own + more) for (geometry, own), more in zip(self.rows, attributes))
        return replace(self, fields=all_fields, rows=rows)

    def rows_to_write(self, poll: Callable[[], None]) -> Iterator[Row]:
        """Yield the rows, with multipart geometries if the layer's type needs them. `poll` may raise to cancel."""
        is_multi = QgsWkbTypes.isMultiType(self.wkb_type)
        for count, (geometry, attributes) in enumerate(self.rows, start=1):
            if count % FEATURES_PER_POLL == 0:
                poll()
            if is_multi and not geometry.isNull():
                geometry.convertToMultiType()
            yield geometry, attributes

    def satisfy(self, expression: str, *, poll: Callable[[], None]) -> np.ndarray:
        """Return a mask of the rows for which a QGIS expression is true."""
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


def geometries_of(shapes: np.ndarray) -> Iterator[QgsGeometry]:
    """Convert shapely geometries to two-dimensional QGIS geometries. None becomes a null geometry."""
    # Inside QGIS a shapely wheel may call QGIS's older GEOS, which rejects the default of four dimensions.
    for wkb in shapely.to_wkb(np.array(shapes, object), output_dimension=2):
        geometry = QgsGeometry()
        if wkb is not None:
            geometry.fromWkb(wkb)
        yield geometry
