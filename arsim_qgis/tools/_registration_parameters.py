"""The parameters that the registration tools share. Those of the options are made from the workflow's `OPTIONS`."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterCrs,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
)

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm
from arsim_qgis.tools._compat import POINTS, POLYGONS
from arsim_qgis.tools._point_files import POINT_FILE_ENDINGS, is_points_file
from arsim_qgis.tools._resources import tr
from arsim_qgis.tools._values import Parameters
from arsim_qgis.workflow import OPTIONS, PLANE_MODELS, Kind, Option

SEARCH_RANGE = [
    *(OPTIONS[name] for name in ("max_shift", "max_rotation", "max_scale")),
    OPTIONS["model"]._replace(choices=PLANE_MODELS),
    OPTIONS["max_error_px"],
]
"""The options for a georeferenced image without an elevation model, which 'Move map onto image' offers."""

_OPTIONAL_PARAMETERS = {
    Kind.WORDS: QgsProcessingParameterString,
    Kind.CRS: QgsProcessingParameterCrs,
    Kind.AREA: QgsProcessingParameterExtent,
    Kind.RASTER: QgsProcessingParameterRasterLayer,
    Kind.REFERENCE: QgsProcessingParameterRasterLayer,
    Kind.MASK: QgsProcessingParameterMapLayer,
}


class TakesControlPoints(Algorithm):
    """A tool that also accepts the path of a .points or CSV file in its parameter for a layer of control points."""

    def adjusted(self, parameters: Parameters) -> Parameters:
        given = parameters.get("CONTROL_POINTS")
        if isinstance(given, str) and is_points_file(given):
            return {**parameters, "CONTROL_POINTS": None, "POINTS_FILE": given}
        return parameters


def for_options(options: Iterable[Option]) -> list[p.Parameter]:
    """Return the parameters for these options of a registration."""
    parameters = []
    for option in options:
        own = _parameters_for(option)
        parameters += p.advanced(*own) if option.is_advanced else own
    return parameters


def _parameters_for(option: Option) -> list[p.Parameter]:
    name, label, help = option.id, option.label, option.help
    if option.kind is Kind.POINTS:
        return given_points(layer=name, file=f"{name}_FILE", label=label, help=help)
    if option.kind is Kind.POLYGONS:
        return [p.explained(QgsProcessingParameterVectorLayer(name, label, [POLYGONS], optional=True), help)]
    if option.kind is Kind.CHOICE:
        return [p.choice(name, label, help, option.choices)]
    if option.kind is Kind.FLAG:
        return [p.flag(name, label, help, default=option.default)]
    if option.kind is Kind.NUMBER:
        default, most = option.to_user(option.default), min(option.to_user(option.most), p.UNBOUNDED)
        return [p.number(name, f"{label} ({option.unit})" if option.unit else label, help, default=default, most=most)]
    return [p.explained(_OPTIONAL_PARAMETERS[option.kind](name, label, optional=True), help)]


def image_and_map() -> list[p.Parameter]:
    return [
        p.image(
            "The satellite image, photograph or scan to georeference. Its georeferencing may be inaccurate or missing. "
            "The file is not changed."
        ),
        p.map_layers(
            "Line and polygon layers with accurate positions, in any CRS, such as shorelines, roads, fields or "
            "buildings. They are not needed with a reference raster. If shaded hills are visible in the image, an "
            "elevation model may be enough too.",
            optional=True,
        ),
    ]


def given_points(
    *,
    layer: str = "CONTROL_POINTS",
    file: str = "POINTS_FILE",
    label: str = "Control points",
    help: str = "A layer of control points (GCPs).",
) -> list[p.Parameter]:
    """Return the two parameters that give control points: one for a layer, and one for a file."""
    patterns = " ".join(f"*{ending}" for ending in POINT_FILE_ENDINGS)
    kinds = f"Control points ({patterns})"
    fields = "Each point is at its map position, and the fields col and row hold its position in the image."
    return [
        p.optional_points(layer, label, f"{help} {fields}"),
        p.explained(
            QgsProcessingParameterFile(file, f"{label} from a file", optional=True, fileFilter=kinds),
            "A .points file of the Georeferencer, a CSV file, or a VRT with GCPs. It is used instead of the layer.",
        ),
    ]


def rectified() -> p.Parameter:
    return p.raster_output("OUTPUT", "Rectified image", "The correctly georeferenced image, with all its bands.")


def search_outputs(*, needs_points: bool) -> list[p.Parameter]:
    """Return the outputs of a search, except for the rectified image."""
    points = (
        "The control points that were found, at their map positions. Their fields hold the position in the image and, "
        "for a rejected point, the reason."
    )
    footprints = (
        "The outline of the image at each location that was tried in a search of the whole map or a search area, with "
        "its score. If the image fits at two locations, the tool refuses, and these outlines show both."
    )
    return [
        p.vector_output("CONTROL_POINTS", "Control points", points, holds=POINTS, optional=not needs_points),
        report(),
        error_map(),
        outline(),
        p.vector_output("FOOTPRINTS", "Footprints", footprints, holds=POLYGONS, optional=True, by_default=False),
        p.experience("For a georeferenced image, the map classes that matched well in earlier runs are tried first."),
    ]


def report() -> p.Parameter:
    help = "An HTML page that shows how accurate the result is, or why it was refused."
    return p.file_output("REPORT", "Report", help, kinds="HTML files (*.html)", optional=True)


def error_map() -> p.Parameter:
    help = "A raster of the expected error at each position, in pixels of the input image."
    return p.raster_output("ERROR_MAP", "Error map", help, optional=True)


def outline() -> p.Parameter:
    help = "The outline of the picture on the map, without the border, the legend and the blank paper of a scan."
    return p.vector_output("OUTLINE", "Picture on the map", help, holds=POLYGONS, optional=True, by_default=False)


def figures() -> list[QgsProcessingOutputDefinition]:
    """Return the outputs for the estimated errors, the fitted model and the basis of the result."""
    return [
        QgsProcessingOutputNumber("ERROR_PX", tr("Estimated error near the control points (pixels)")),
        QgsProcessingOutputNumber("ERROR_M", tr("Estimated error near the control points (metres)")),
        QgsProcessingOutputNumber("IMAGE_ERROR_PX", tr("Estimated error over the whole image (pixels)")),
        QgsProcessingOutputNumber("IMAGE_ERROR_M", tr("Estimated error over the whole image (metres)")),
        QgsProcessingOutputString("FITTED_MODEL", tr("Fitted model")),
        QgsProcessingOutputString("BASIS", tr("Basis of the result (such as map or reference raster)")),
        QgsProcessingOutputBoolean("CONFIRMED", tr("The georeferencing was confirmed and kept")),
        QgsProcessingOutputBoolean("UNCONFIRMED_MATCH", tr("The match is only likely, and was kept at your request")),
    ]
