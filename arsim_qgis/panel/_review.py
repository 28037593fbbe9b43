"""The state of a review of map changes: their order, the current change, and the user's decisions."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsFeature, QgsProject, QgsVectorLayer

from arsim_core import ArsimError
from arsim_qgis.layers import MapLayer, has_outlines, holds_changes, map_name, new_field, read_changes
from arsim_qgis.tools import tr
from arsim_qgis.workflow import NO, YES, new_decision_field


class Review:
    """A pass through the changes in a layer, in order of decreasing confidence.

    `position` is the index of the current change, or None if no undecided change follows. A decision is True for
    accepted, False for rejected and None for undecided. Each decision is written to the layer immediately.
    """

    def __init__(self, layer: QgsVectorLayer, first: int = 0) -> None:
        self.layer = layer
        map_layers = [own for name in _classes_in(layer) if (own := _map_layer_named(name)) is not None]
        map_fields = [name for own in map_layers for name in own.fields().names()]
        rows = read_changes(MapLayer(layer), map_fields, poll=lambda: None)
        edits = np.flatnonzero(rows.is_edit)
        edits = edits[np.unique(rows.ids[edits], return_index=True)[1]]  # one decision covers all parts of a feature
        self._order = edits[np.argsort(-rows.changes.confidence[edits], kind="stable")]
        self._rows, self._field = rows, rows.field or new_decision_field(layer.fields().names())
        # Each position that the user has left, with its previous decision.
        self._history: list[tuple[int, bool | None]] = []
        self.decisions: list[bool | None] = rows.decisions[self._order].tolist()
        self.position = self._undecided_from(first)

    @property
    def feature(self) -> QgsFeature | None:
        """The feature of the current change."""
        return None if self.position is None else self.layer.getFeature(self._id_at(self.position))

    @property
    def facts(self) -> tuple[str, str, str, float]:
        """The status, kind, map class and confidence of the current change."""
        changes, row = self._rows.changes, self._order[self.position]
        return changes.status[row], changes.kind[row], changes.layer[row], changes.confidence[row]

    @property
    def classes(self) -> list[str]:
        return sorted(set(self._rows.changes.layer[self._order]))

    @property
    def can_skip(self) -> bool:
        return self.position is not None or None in self.decisions

    @property
    def can_go_back(self) -> bool:
        return bool(self._history) or (bool(self.decisions) and self.position != 0)

    def decide(self, is_accepted: bool) -> None:
        if self.position is not None:
            self._leave(self.position, is_accepted)

    def skip(self) -> None:
        """Go to the next undecided change. At the end of the list, return to the first undecided one."""
        if self.position is None:
            self.position = self._undecided_from(0)
        else:
            self._leave(self.position, self.decisions[self.position])

    def back(self) -> None:
        """Undo the last step. If there is none, go to the previous change, which may have been decided earlier."""
        if self._history:
            self._store(*self._history[-1])
            self.position, _ = self._history.pop()
        elif self.can_go_back:
            self.position = (len(self.decisions) if self.position is None else self.position) - 1

    def layer_of(self, name: str) -> QgsVectorLayer | None:
        """Return the project's layer that a map class came from.

        If no layer has that name, return the first map layer with the same geometry type as the changes.
        """
        alike = (layer for layer in _map_layers() if layer.geometryType() == self.layer.geometryType())
        named = _map_layer_named(name)
        return next(alike, None) if named is None else named

    def _leave(self, position: int, decision: bool | None) -> None:
        """Store the decision for a change, and go to the next undecided one."""
        before = self.decisions[position]
        self._store(position, decision)
        self._history.append((position, before))
        self.position = self._undecided_from(position + 1)

    def _undecided_from(self, first: int) -> int | None:
        return self.decisions.index(None, first) if None in self.decisions[first:] else None

    def _id_at(self, position: int) -> int:
        return int(self._rows.ids[self._order[position]])

    def _store(self, position: int, decision: bool | None) -> None:
        if decision is not self.decisions[position]:
            _write(self.layer, self._id_at(position), self._field, decision)
            self.decisions[position] = decision


def _write(layer: QgsVectorLayer, feature_id: int, field: str, decision: bool | None) -> None:
    """Write a decision to the layer and commit it.

    If the user is editing the layer, the decision is added to those edits and is not committed.
    """
    is_being_edited = layer.isEditable()
    if not is_being_edited and not layer.startEditing():
        raise ArsimError(tr("The layer {} cannot be edited. Review a GeoPackage copy of it.").format(layer.name()))
    if layer.fields().lookupField(field) < 0:
        layer.addAttribute(new_field(field, str))
    index = layer.fields().lookupField(field)
    is_text = index >= 0 and layer.fields()[index].type() == new_field(field, str).type()
    value = None if decision is None else (NO, YES)[decision] if is_text else int(decision)
    is_stored = layer.getFeature(feature_id).isValid() and layer.changeAttributeValue(feature_id, index, value)
    if is_stored and (is_being_edited or layer.commitChanges()):
        return
    if not is_being_edited:
        layer.rollBack()
    message = tr("The decision could not be saved in {}. Check that its file is not locked and the feature exists.")
    raise ArsimError(message.format(layer.name()))


def _classes_in(layer: QgsVectorLayer) -> set[str]:
    return set(map(str, layer.uniqueValues(layer.fields().lookupField("layer"))))


def _map_layers() -> list[QgsVectorLayer]:
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    return [layer for layer in layers if has_outlines(layer) and not holds_changes(layer)]


def _map_layer_named(name: str) -> QgsVectorLayer | None:
    return next((layer for layer in _map_layers() if name in (layer.name(), map_name(layer))), None)
