"""The attributes of the map's features, for copying them to the results that come from those features."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsField, QgsFields

from arsim_core import ArsimError
from arsim_qgis.files.vectors import as_text
from arsim_qgis.layers._compat import is_null, new_field, plain_value
from arsim_qgis.layers._map_layers import MapLayer

# The type name that marks a field as converted to text, because the layers have different types for it.
_MIXED = "text"
# The feature id of an object that does not come from a feature of the map.
_NO_FEATURE = -1


class Attributes:
    """The fields of all map layers, merged by name. An object is identified by its class and its feature id."""

    def __init__(self, layers: Sequence[MapLayer]) -> None:
        self._layers = layers
        self._fields = _joined_fields(layers)

    def fields(self, taken: Sequence[str]) -> QgsFields:
        """Return the merged fields. A field whose name is in `taken`, or is fid, gets the prefix map_."""
        reserved = {name.lower() for name in (*taken, "fid")}
        fields = QgsFields()
        for field in self._fields.values():
            renamed = QgsField(field)
            while renamed.name().lower() in reserved:
                renamed.setName(f"map_{renamed.name()}")
            reserved.add(renamed.name().lower())
            fields.append(renamed)
        return fields

    def rows(self, classes: np.ndarray, ids: np.ndarray) -> list[list[object]]:
        """Return each object's values in the order of `fields`. They are None for an object without a feature."""
        known = {}
        for layer in self._layers:
            index_of = {field.name().lower(): index for index, field in enumerate(layer.fields)}
            for feature in _features_among(layer, classes, ids):
                known[layer.class_of(feature), feature.id()] = self._row(feature, index_of)
        return [known.get(key, [None] * len(self._fields)) for key in zip(classes.tolist(), ids.tolist())]

    def numbers(self, name: str, classes: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """Return each object's value in one numeric field, or NaN if it has none."""
        field = self._fields.get(name.lower())
        if field is None or not field.isNumeric():
            raise ArsimError(f"The map has no numeric field {name!r}. Its fields are: {', '.join(self._fields)}.")
        index = list(self._fields).index(name.lower())
        values = (row[index] for row in self.rows(classes, ids))
        numbers = np.array([value if isinstance(value, (int, float)) else np.nan for value in values], float)
        fit_float32 = np.array_equal(numbers.astype(np.float32), numbers, equal_nan=True)
        return numbers.astype(np.float32) if fit_float32 else numbers

    def _row(self, feature: QgsFeature, index_of: dict[str, int]) -> list[object]:
        row = []
        for name, field in self._fields.items():
            value = feature[index_of[name]] if name in index_of else None
            if is_null(value):
                value = None
            elif field.typeName() == _MIXED:
                value = as_text(plain_value(value))
            row.append(value)
        return row


def _joined_fields(layers: Sequence[MapLayer]) -> dict[str, QgsField]:
    """Return the fields of all layers, by their names in lower case."""
    fields: dict[str, QgsField] = {}
    for layer in layers:
        for field in layer.fields:
            key = field.name().lower()
            if key not in fields:
                fields[key] = QgsField(field.name(), field.type())
            elif fields[key].type() != field.type():
                fields[key] = _field_for_both(fields[key], field)
    return fields


def _field_for_both(earlier: QgsField, later: QgsField) -> QgsField:
    """Return a field that can hold the values of two fields of different types."""
    are_numbers = earlier.isNumeric() and later.isNumeric()
    has_fractions = new_field("", float).type() in (earlier.type(), later.type())
    field = new_field(later.name(), (float if has_fractions else int) if are_numbers else str)
    field.setTypeName("" if are_numbers else _MIXED)
    return field


def _features_among(layer: MapLayer, classes: np.ndarray, ids: np.ndarray) -> Iterator[QgsFeature]:
    wanted = ids != _NO_FEATURE
    if not layer.has_class_field:
        wanted &= classes == layer.name
    return layer.source.getFeatures(QgsFeatureRequest().setFilterFids(np.unique(ids[wanted]).tolist()))
