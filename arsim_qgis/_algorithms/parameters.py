"""Short ways to declare parameters. Each takes its help, which the dialog and the reference both show."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
)

from arsim_qgis import _compat
from arsim_qgis._algorithms.base import tr


def explained(parameter: Any, help: str) -> Any:
    """Any parameter of QGIS, with its label translated and its help."""
    parameter.setDescription(tr(parameter.description()))
    parameter.setHelp(tr(help))
    return parameter


def advanced(*parameters: Any) -> list[Any]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | _compat.ADVANCED)
    return list(parameters)


def image(help: str, name: str = "INPUT", label: str = "Image", *, optional: bool = False) -> Any:
    return explained(QgsProcessingParameterRasterLayer(name, label, optional=optional), help)


def bands(help: str) -> Any:
    return explained(QgsProcessingParameterBand("BANDS", "Bands", None, "INPUT", True, True), help)


def map_layers(help: str, name: str = "MAP", label: str = "Map layers", *, optional: bool = False) -> Any:
    return explained(QgsProcessingParameterMultipleLayers(name, label, _compat.ANY_GEOMETRY, optional=optional), help)


def number(
    name: str, label: str, help: str, default: float | None, least: float, most: float = 1e12, *, whole: bool = False
) -> Any:
    """Optional where `default` is None."""
    kind = _compat.INTEGER if whole else _compat.DOUBLE
    most = min(most, 2**31 - 1) if whole else most
    parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None, least, most)
    if default is not None:
        parameter.setMetadata({"widget_wrapper": {"decimals": 1 if least or default else 6}})
    return explained(parameter, help)


def switch(name: str, label: str, help: str, default: bool = False) -> Any:
    return explained(QgsProcessingParameterBoolean(name, label, default), help)


def choice(name: str, label: str, help: str, labels: Mapping[str, str]) -> Any:
    """`labels` maps the engine's names to the user's. The first is the default; stored models rely on the order."""
    return explained(QgsProcessingParameterEnum(name, label, [tr(text) for text in labels.values()], False, 0), help)


def raster_output(name: str, label: str, help: str) -> Any:
    return explained(QgsProcessingParameterRasterDestination(name, label), help)


def file_output(
    name: str, label: str, help: str, kinds: str, *, optional: bool = False, by_default: bool = True
) -> Any:
    return explained(QgsProcessingParameterFileDestination(name, label, kinds, None, optional, by_default), help)


def vector_output(name: str, label: str, help: str, geometry: Any, *, optional: bool = False) -> Any:
    """`geometry` is POINTS, LINES, POLYGONS or ANY_GEOMETRY of `_compat`."""
    return explained(QgsProcessingParameterFeatureSink(name, label, geometry, optional=optional), help)
