"""The values that the user has given for a tool's parameters, read by type."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSink,
    QgsFields,
    QgsMapLayer,
    QgsPointXY,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProperty,
    QgsRasterLayer,
    QgsRectangle,
)

Parameters = dict[str, Any]
"""The values of a tool's parameters by id, in any of the forms that Processing accepts."""


class Values:
    """The reader of a tool's parameters. Each method takes an id, and returns the default if no value was given."""

    def __init__(self, tool: QgsProcessingAlgorithm, parameters: Parameters, context: QgsProcessingContext) -> None:
        self._tool = tool
        self._parameters = parameters
        self.context = context

    def release(self) -> None:
        """Drop the Processing context, whose layers would keep their files open until the garbage collector runs."""
        self._parameters = {}
        self.context = None

    def has(self, name: str) -> bool:
        """Return True if the tool has this parameter and a value was given for it."""
        value = self._parameters.get(name)
        is_empty = isinstance(value, (str, list)) and not value
        if value is None or is_empty or str(value) == "NULL":
            return False
        return self.is_declared(name)

    def is_declared(self, name: str) -> bool:
        return self._tool.parameterDefinition(name) is not None

    def given(self) -> list[QgsProcessingParameterDefinition]:
        """Return the definitions of the input and output parameters for which a value was given."""
        return [definition for definition in self._tool.parameterDefinitions() if self.has(definition.name())]

    def kind(self, name: str) -> str:
        """Return Processing's name for a parameter's type, such as "sink"."""
        return self._tool.parameterDefinition(name).type()

    def label(self, name: str) -> str:
        return self._tool.parameterDefinition(name).description()

    def flag(self, name: str) -> bool:
        return self._tool.parameterAsBoolean(self._parameters, name, self.context)

    def number(self, name: str) -> float:
        return self._tool.parameterAsDouble(self._parameters, name, self.context)

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.has(name) else None

    def whole_number(self, name: str) -> int:
        return int(self.number(name))

    def text(self, name: str) -> str:
        return self._tool.parameterAsString(self._parameters, name, self.context)

    def choice(self, name: str, labels: Mapping[str, str]) -> str:
        """Return the key in `labels` of the option that the user has chosen."""
        return list(labels)[self._tool.parameterAsEnum(self._parameters, name, self.context)]

    def bands(self, name: str) -> list[int] | None:
        """Return the chosen band indices, counted from 0, or None if none were chosen."""
        if not self.has(name):
            return None
        return [band - 1 for band in self._tool.parameterAsInts(self._parameters, name, self.context)]

    def crs(self, name: str) -> QgsCoordinateReferenceSystem:
        return self._tool.parameterAsCrs(self._parameters, name, self.context)

    def extent_crs(self, name: str) -> QgsCoordinateReferenceSystem:
        return self._tool.parameterAsExtentCrs(self._parameters, name, self.context)

    def extent(self, name: str, crs: QgsCoordinateReferenceSystem) -> QgsRectangle:
        return self._tool.parameterAsExtent(self._parameters, name, self.context, crs)

    def point(self, name: str, crs: QgsCoordinateReferenceSystem) -> QgsPointXY:
        return self._tool.parameterAsPoint(self._parameters, name, self.context, crs)

    def file(self, name: str) -> str:
        return self._tool.parameterAsFile(self._parameters, name, self.context)

    def layer(self, name: str) -> QgsMapLayer | None:
        """Return a parameter's layer, also if only its selected features were given as the input."""
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            return self._tool.parameterAsLayer({name: value.source}, name, self.context)
        return self._tool.parameterAsLayer(self._parameters, name, self.context)

    def layers(self, name: str) -> list[QgsMapLayer]:
        return self._tool.parameterAsLayerList(self._parameters, name, self.context)

    def count(self, name: str) -> int:
        """Return how many layers were named. `layers` leaves out those that QGIS cannot open."""
        value = self._parameters.get(name)
        items = value if isinstance(value, list) else [value]
        return sum(isinstance(item, QgsMapLayer) or (isinstance(item, str) and item != "") for item in items)

    def raster_layer(self, name: str) -> QgsRasterLayer:
        return self._tool.parameterAsRasterLayer(self._parameters, name, self.context)

    def source(self, name: str) -> QgsProcessingFeatureSource:
        return self._tool.parameterAsSource(self._parameters, name, self.context)

    def output_path(self, name: str) -> str:
        """Return the path of a file output. For a temporary file, QGIS generates a new name on every call."""
        if self.kind(name) == "fileDestination":
            return self._tool.parameterAsFileOutput(self._parameters, name, self.context)
        return self._tool.parameterAsOutputLayer(self._parameters, name, self.context)

    def sink_text(self, name: str) -> str:
        """Return the destination of a vector output as the user wrote it, before QGIS interprets it."""
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value, _ = value.valueAsString(self.context.expressionContext())
        return str(value)

    def redirect(self, name: str, path: str) -> None:
        """Send an output to another file, or skip it if `path` is "". QGIS still loads it if that was requested."""
        project = getattr(self._parameters[name], "destinationProject", None)
        value = QgsProcessingOutputLayerDefinition(path, project) if path and project else path
        self._parameters = {**self._parameters, name: value}

    def appends(self, name: str) -> bool:
        """Return True if the user has chosen "Append to Layer" for a vector output."""
        value = self._parameters.get(name)
        return isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()

    def sink(
        self, name: str, *, fields: QgsFields, wkb_type: int, crs: QgsCoordinateReferenceSystem
    ) -> tuple[QgsFeatureSink, str]:
        """Create a vector output, and return its feature sink and its id."""
        return self._tool.parameterAsSink(self._parameters, name, self.context, fields, wkb_type, crs)
