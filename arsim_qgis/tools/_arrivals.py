"""The outputs that QGIS loads into the project when a tool ends, with their names and styles."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from qgis.core import QgsMapLayer, QgsProcessingContext, QgsRasterLayer

from arsim_qgis.layers import LayerReference, Style, on_loading, put_under_map
from arsim_qgis.tools._values import Values

# Output layers are named after the layer in the first of these parameters that the tool was given.
_NAMESAKES = "LAYER", "INPUT", "MAP"


@dataclass
class _Arrival:
    title: str  # the layer name that QGIS uses by default
    style: Style | None = None
    replaces_image: bool = False


class Arrivals:
    """The names and styles for the layers that QGIS loads when a tool ends.

    A `source` is the name by which the tool's results refer to an output. `namesake` is the name of the input after
    which the layers are named. A tool whose input is not a layer sets it itself.
    """

    def __init__(self, values: Values, references: dict[str, list[LayerReference]]) -> None:
        self.namesake = next((references[name][0].name for name in _NAMESAKES if references.get(name)), "")
        self._values = values
        self._references = references
        self._arrivals: dict[str, _Arrival] = {}  # by source

    def expect(self, source: str, title: str) -> None:
        """Note that an output was written. QGIS loads it only if the user has asked for that."""
        self._arrivals[source] = _Arrival(title)

    def add(self, source: str, title: str) -> None:
        """Make QGIS load a layer that has no output parameter of its own, such as one table of a GeoPackage."""
        context = self._values.context
        if context.project():
            details = QgsProcessingContext.LayerDetails(title, context.project(), title)
            details.forceName = True
            context.addLayerToLoadOnCompletion(source, details)
        self.expect(source, title)

    def style(self, source: str, style: Style, *, replaces_image: bool = False) -> None:
        """Set the style of an output. With `replaces_image`, the output is shown instead of the input image."""
        self._arrivals[source].style, self._arrivals[source].replaces_image = style, replaces_image

    def rename(self, destination: str, source: str) -> None:
        """Make QGIS load an output from `source` instead of `destination`, for example one table of a GeoPackage."""
        waiting = self._values.context.layersToLoadOnCompletion()
        if source != destination and destination in waiting:
            renamed = {source if key == destination else key: waiting[key] for key in waiting}
            self._values.context.setLayersToLoadOnCompletion(renamed)

    def drop(self, sources: Collection[str]) -> None:
        """Keep QGIS from loading these outputs."""
        waiting = self._values.context.layersToLoadOnCompletion()
        self._values.context.setLayersToLoadOnCompletion({key: waiting[key] for key in waiting if key not in sources})

    def prepare(self) -> None:
        """Set the names and styles after all outputs are written. A name chosen by the user or a model is kept."""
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
