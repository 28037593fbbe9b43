"""The attributes of the map's features, for the results that come from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest, QgsField, QgsFields

from arsim_core import ArsimError
from arsim_qgis import _compat
from arsim_qgis._map_layers import MapLayer

_MIXED = "text"  # marks a field whose layers give it different types


class Attributes:
    """The fields of all the layers, joined by name."""

    def __init__(self, layers: Sequence[MapLayer]) -> None:
        self._layers = layers

    def fields(self, taken: Sequence[str]) -> QgsFields:
        """A field whose name is `taken`, or is a file's own key, gets the prefix map_."""
        fields, reserved = QgsFields(), {name.lower() for name in (*taken, "fid")}
        for field in self._fields().values():
            renamed = QgsField(field)
            while renamed.name().lower() in reserved:
                renamed.setName(f"map_{renamed.name()}")
            reserved.add(renamed.name().lower())
            fields.append(renamed)
        return fields

    def rows(self, classes: np.ndarray, ids: np.ndarray) -> list[list[Any]]:
        """In the order of `fields`; empty for an object that comes from no feature."""
        known, fields = {}, self._fields()
        for layer in self._layers:
            wanted = ids[ids != -1] if layer.naming_fields else ids[(classes == layer.name) & (ids != -1)]
            own = {field.name().lower(): index for index, field in enumerate(layer.fields)}
            for feature in layer.source.getFeatures(QgsFeatureRequest().setFilterFids(np.unique(wanted).tolist())):
                values = [feature[own[name]] if name in own else None for name in fields]
                values = [
                    str(v) if v is not None and f.typeName() == _MIXED else v for v, f in zip(values, fields.values())
                ]
                known[str(feature[layer.naming_fields[0]]) if layer.naming_fields else layer.name, feature.id()] = (
                    values
                )
        return [known.get(key, [None] * len(fields)) for key in zip(classes.tolist(), ids.tolist())]

    def numbers(self, name: str, classes: np.ndarray, ids: np.ndarray) -> np.ndarray:
        field = self._fields().get(name.lower())
        if field is None or not field.isNumeric():
            raise ArsimError(f"The map has no numeric field {name!r}. Its fields are: {', '.join(self._fields())}.")
        values = (row[list(self._fields()).index(name.lower())] for row in self.rows(classes, ids))
        return np.array([value if isinstance(value, (int, float)) else np.nan for value in values], np.float32)

    def _fields(self) -> dict[str, QgsField]:
        fields: dict[str, QgsField] = {}
        for field in (field for layer in self._layers for field in layer.fields):
            earlier = fields.setdefault(field.name().lower(), QgsField(field.name(), field.type()))
            if earlier.type() != field.type():
                both = _compat.field(field.name(), float if earlier.isNumeric() and field.isNumeric() else str)
                both.setTypeName("" if both.isNumeric() else _MIXED)
                fields[field.name().lower()] = both
        return fields
