"""Reading of a layer that the tool Revise map has written, with the user's decisions.

The layer may be a copy in another format, which holds its numbers as text.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsMapLayer

from arsim_core import ArsimError
from arsim_core.revision import BUILT_UP_AREA, Changes
from arsim_qgis.files.tables import Numbers, Table, listed
from arsim_qgis.layers._compat import is_null
from arsim_qgis.layers._crs import crs_from
from arsim_qgis.layers._map_layers import MapLayer, has_outlines, parts_of
from arsim_qgis.workflow import decision_field, decision_in

log = logging.getLogger("arsim")

_FIELDS = "status", "confidence", "kind", "layer", "feature"
# The statuses of the changes that propose an edit of the map.
_EDITS = "missing", "new"
# The form of an EPSG code or of WKT. It distinguishes the column crs that ARSIM adds to a table from a user's own
# field.
_STATED_CRS = re.compile(r"EPSG:\d+|[A-Z]+\[.*\]", re.DOTALL)


class ChangeRows(NamedTuple):
    """The changes of a layer, with one row for each part of each feature."""

    changes: Changes
    ids: np.ndarray  # the feature ids in the layer of changes
    decisions: np.ndarray  # True for accepted, False for rejected, and None for undecided
    field: str | None  # the name of the field that holds the decisions
    crs: QgsCoordinateReferenceSystem

    @property
    def is_edit(self) -> np.ndarray:
        """A mask of the rows that propose to remove or to add an object."""
        return np.isin(self.changes.status, _EDITS) & (self.changes.kind != BUILT_UP_AREA)

    def is_decided(self, decision: bool | None) -> np.ndarray:
        """Return a mask of the rows that have this decision."""
        return np.array([own is decision for own in self.decisions], bool)


def holds_changes(layer: QgsMapLayer | None) -> bool:
    """Return True if a layer has lines or polygons, and the fields that the tool Revise map writes."""
    return layer is not None and has_outlines(layer) and all(layer.fields().lookupField(n) >= 0 for n in _FIELDS)


def read_changes(layer: MapLayer, map_fields: Sequence[str], *, poll: Callable[[], None]) -> ChangeRows:
    """Read the changes and the user's decisions from a layer.

    `map_fields` are the field names of the layer that was revised. None of them is taken for the field of the
    decisions.
    """
    if lacking := [name for name in _FIELDS if layer.fields.lookupField(name) < 0]:
        raise ArsimError(
            f"The layer {layer.name} holds no changes: it lacks the fields {', '.join(lacking)}. "
            "Choose an output of 'Revise map'."
        )
    field, features = decision_field(layer.fields.names(), map_fields), []
    for feature in layer.source.getFeatures():
        poll()
        features.append(feature)
    shapes, source, _ = parts_of([feature.geometry() for feature in features])
    rows = [features[index] for index in source]
    cells = [(number, [_text(row, name) for name in _FIELDS]) for number, row in enumerate(features, start=1)]
    table = Table([], list(_FIELDS), cells)
    status = np.array([text.lower() for text in table.column("status")], object)
    if shapeless := (np.setdiff1d(np.flatnonzero(np.isin(status, _EDITS)), source) + 1).tolist():
        log.warning(
            "Left out %s of %s, because a change needs a line or a polygon.", listed(shapeless, "row"), layer.name
        )
    numbers = Numbers(table, ["confidence", "feature"], shown_as=f"the layer {layer.name}")
    changes = Changes.of(
        shapes,
        status=status[source],
        confidence=np.nan_to_num(numbers.column("confidence"))[source],
        kind=[_text(row, "kind") for row in rows],
        layer=[_text(row, "layer") for row in rows],
        feature=np.nan_to_num(numbers.column("feature"), nan=-1)[source],
    )
    decisions = np.array([decision_in(_text(row, field)) if field else None for row in rows], object)
    stated = _text(rows[0], "crs") if rows and not layer.crs.isValid() else ""
    crs = crs_from(stated) if _STATED_CRS.fullmatch(stated) else layer.crs
    return ChangeRows(changes, np.array([row.id() for row in rows], np.int64), decisions, field, crs)


def _text(feature: QgsFeature, name: str) -> str:
    index = feature.fields().lookupField(name)
    return "" if index < 0 or is_null(feature[index]) else str(feature[index]).strip()
