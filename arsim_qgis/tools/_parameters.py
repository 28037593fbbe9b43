"""Short functions that declare parameters. Each takes a help text, which the dialog and the reference page show."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import (
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from arsim_qgis.tools._compat import ADVANCED, ANY_GEOMETRY, DOUBLE, INTEGER, LINES, POINTS, POLYGONS
from arsim_qgis.tools._resources import tr

UNBOUNDED = 1e12
"""The limit for a number that has no natural limit. It is larger than any realistic value."""

# The largest value that Qt's integer fields can hold.
_LARGEST_INTEGER = 2**31 - 1
# Decimals that the dialog shows: for pixels, degrees and percentages; for a fraction up to 1; and for a length in map
# units, which may be degrees.
_DECIMALS, _SHARE_DECIMALS, _MAP_UNIT_DECIMALS = 1, 2, 6


def explained(parameter: Parameter, help: str) -> Parameter:
    """Translate the label of any QGIS parameter, set its help text, and return the parameter."""
    parameter.setDescription(tr(parameter.description()))
    parameter.setHelp(tr(help))
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    """Move parameters to the dialog's section of advanced parameters, and return them."""
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | ADVANCED)
    return list(parameters)


def image(help: str, *, label: str = "Image") -> Parameter:
    return explained(QgsProcessingParameterRasterLayer("INPUT", label), help)


def bands() -> Parameter:
    parameter = QgsProcessingParameterBand(
        "BANDS", "Bands", parentLayerParameterName="INPUT", optional=True, allowMultiple=True
    )
    return explained(parameter, "The bands to use. The default is all, or eight spread over an image with more.")


def map_layers(help: str, *, label: str = "Map layers", optional: bool = False) -> Parameter:
    return explained(QgsProcessingParameterMultipleLayers("MAP", label, ANY_GEOMETRY, optional=optional), help)


def outlined_layer(name: str, label: str, help: str) -> Parameter:
    return explained(QgsProcessingParameterVectorLayer(name, label, [LINES, POLYGONS]), help)


def optional_points(name: str, label: str, help: str) -> Parameter:
    return explained(QgsProcessingParameterFeatureSource(name, label, [POINTS], optional=True), help)


def optional_text(name: str, label: str, help: str) -> Parameter:
    return explained(QgsProcessingParameterString(name, label, optional=True), help)


def number(
    name: str,
    label: str,
    help: str,
    *,
    default: float | None = None,
    least: float = 0,
    most: float = UNBOUNDED,
    whole: bool = False,
) -> Parameter:
    """Declare a number from `least` to `most`. It is optional if it has no default."""
    parameter = QgsProcessingParameterNumber(
        name,
        label,
        type=INTEGER if whole else DOUBLE,
        defaultValue=default,
        optional=default is None,
        minValue=least,
        maxValue=min(most, _LARGEST_INTEGER) if whole else most,
    )
    if default is not None:
        decimals = _DECIMALS if least or default else _MAP_UNIT_DECIMALS  # zeros suggest no scale: assume map units
        parameter.setMetadata({"widget_wrapper": {"decimals": _SHARE_DECIMALS if most == 1 else decimals}})
    return explained(parameter, help)


def flag(name: str, label: str, help: str, *, default: bool = False) -> Parameter:
    """Declare a checkbox. One that is off by default is optional, so that a model saved without it stays valid."""
    return explained(QgsProcessingParameterBoolean(name, label, defaultValue=default, optional=not default), help)


def choice(name: str, label: str, help: str, labels: Mapping[str, str]) -> Parameter:
    """Declare a choice. `labels` maps the engine's names to the labels that users see.

    The first is the default. Saved Processing models rely on the order.
    """
    options = [tr(text) for text in labels.values()]
    return explained(QgsProcessingParameterEnum(name, label, options, defaultValue=0), help)


def raster_output(name: str, label: str, help: str, *, optional: bool = False) -> Parameter:
    parameter = QgsProcessingParameterRasterDestination(name, label, optional=optional, createByDefault=not optional)
    return explained(parameter, help)


def file_output(
    name: str, label: str, help: str, *, kinds: str, optional: bool = False, by_default: bool = True
) -> Parameter:
    """Declare a file output. `kinds` is the filter of the file dialog."""
    parameter = QgsProcessingParameterFileDestination(name, label, kinds, optional=optional, createByDefault=by_default)
    return explained(parameter, help)


def vector_output(
    name: str, label: str, help: str, *, holds: int = ANY_GEOMETRY, optional: bool = False, by_default: bool = True
) -> Parameter:
    """Declare a vector output. `holds` is its geometry type, such as POINTS, LINES or POLYGONS from `_compat`."""
    parameter = QgsProcessingParameterFeatureSink(name, label, holds, optional=optional, createByDefault=by_default)
    return explained(parameter, help)


def experience(use: str) -> Parameter:
    """Declare the experience file. `use` is a sentence that says what the tool uses it for."""
    help = f"{use} The file is read if it exists, and this run is added to it. Without it, nothing is remembered."
    return file_output(
        "EXPERIENCE", "Experience file", help, kinds="JSON files (*.json)", optional=True, by_default=False
    )
