"""Which of a tool's outputs QGIS loads when it ends, under what name, and in what style."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from qgis.core import QgsMapLayer, QgsProcessingContext, QgsRasterLayer

from arsim_qgis.layers import LayerReference, Style, on_loading, put_under_map
from arsim_qgis.tools._values import Values

_NAMESAKES = "LAYER", "INPUT", "MAP"  # results are named after the first of these that a tool was given


@dataclass
class _Arrival:
    title: str  # the one that QGIS gives it by default
    style: Style | None = None
    replaces_image: bool = False


class Arrivals:
    """A `source` is an output as the results name it. A tool whose input is no layer sets the `namesake`."""

    def __init__(self, values: Values, references: dict[str, list[LayerReference]]) -> None:
        self.namesake = next((references[name][0].name for name in _NAMESAKES if references.get(name)), "")
        self._values = values
        self._references = references
        self._arrivals: dict[str, _Arrival] = {}  # by source

    def expect(self, source: str, title: str) -> None:
        """For an output that was written. QGIS loads it if the user has asked for that."""
        self._arrivals[source] = _Arrival(title)

    def add(self, source: str, title: str) -> None:
        """For a layer that is no output of its own, such as a table in one."""
        context = self._values.context
        if context.project():
            details = QgsProcessingContext.LayerDetails(title, context.project(), title)
            details.forceName = True
            context.addLayerToLoadOnCompletion(source, details)
        self.expect(source, title)

    def style(self, source: str, style: Style, *, replaces_image: bool = False) -> None:
        self._arrivals[source].style, self._arrivals[source].replaces_image = style, replaces_image

    def rename(self, destination: str, source: str) -> None:
        """To the name that an output has come to have, such as that of a table among others."""
        waiting = self._values.context.layersToLoadOnCompletion()
        if source != destination and destination in waiting:
            renamed = {source if key == destination else key: waiting[key] for key in waiting}
            self._values.context.setLayersToLoadOnCompletion(renamed)

    def drop(self, sources: Collection[str]) -> None:
        waiting = self._values.context.layersToLoadOnCompletion()
        self._values.context.setLayersToLoadOnCompletion({key: waiting[key] for key in waiting if key not in sources})

    def prepare(self) -> None:
        """When all is written. A name that a user or a model has given stays."""
        context, references = self._values.context, self._references
        map_ids = {reference.id for reference in references.get("MAP", ())}
        image_id = references["INPUT"][0].id if "INPUT" in references else ""
        for source, arrival in self._arrivals.items():
            if context.willLoadLayerOnCompletion(source):
                details = context.layerToLoadOnCompletionDetails(source)
                if self.namesake and details.name == arrival.title:
                    details.name = f"{self.namesake} {arrival.title[:1].lower()}{arrival.title[1:]}"
                on_loading(details, partial(_finish, arrival, map_ids, image_id))


def _finish(arrival: _Arrival, map_ids: set[str], image_id: str, layer: QgsMapLayer) -> None:
    if arrival.style:
        arrival.style(layer)
    if isinstance(layer, QgsRasterLayer):
        put_under_map(layer, map_ids, image_id, replaces_image=arrival.replaces_image)
