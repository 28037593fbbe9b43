"""The parameters that the registration tools share."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterCrs,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterString,
)

from arsim_qgis import _compat
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm, tr

MODELS = {
    "auto": "Automatic",
    "shift": "Shift",
    "similarity": "Similarity (Helmert)",
    "affine": "Affine",
    "projective": "Projective",
    "polynomial2": "Polynomial of degree 2",
    "polynomial3": "Polynomial of degree 3",
    "spline": "Smoothing spline (thin plate)",
}
RESAMPLINGS = {"cubic": "Cubic", "bilinear": "Bilinear", "nearest": "Nearest", "none": "None: correct the header only"}
POINT_FILES = "Control points (*.points *.csv *.txt)"


class TakesControlPoints(Algorithm):
    """Lets a script name a .points or CSV file where the layer is asked for."""

    def adjusted(self, parameters: dict[str, Any]) -> dict[str, Any]:
        given = parameters.get("CONTROL_POINTS")
        if isinstance(given, str) and given.lower().endswith((".points", ".csv", ".txt")):
            return {**parameters, "CONTROL_POINTS": None, "POINTS_FILE": given}
        return parameters


def image_and_map() -> list[Any]:
    return [
        p.image("The satellite or aerial image that lies a little wrong. It is not changed."),
        p.map_layers("Line and polygon layers that are right, in any CRS: shores, roads, fields, buildings."),
    ]


def given_points(layer: str = "CONTROL_POINTS", file: str = "POINTS_FILE", label: str = "Control points") -> list[Any]:
    return [
        p.explained(
            QgsProcessingParameterFeatureSource(layer, label, [_compat.POINTS], optional=True),
            "Points at their places on the map, with their places in the image in the fields col and row.",
        ),
        p.explained(
            QgsProcessingParameterFile(file, f"{label} from a file", optional=True, fileFilter=POINT_FILES),
            "A .points file of the Georeferencer, or a CSV file, in place of the layer.",
        ),
    ]


def model() -> Any:
    help = "How the image may be moved and bent. Automatic takes the least freedom that the points support."
    return p.choice("MODEL", "Model", help, MODELS)


def elevation() -> Any:
    return p.image("Heights of the ground, for an image placed by RPCs.", "ELEVATION", "Elevation model", optional=True)


def search_range() -> list[Any]:
    return [
        p.number(
            "MAX_SHIFT",
            "Largest shift (% of the image)",
            "How far off the image may lie, as a share of its shorter side.",
            25,
            0,
            100,
        ),
        p.number("MAX_ROTATION", "Largest rotation (degrees)", "How far the image may be turned.", 12, 0, 180),
        p.number("MAX_SCALE", "Largest error of scale (%)", "How much too large or too small it may be.", 12, 0, 50),
        model(),
        p.number(
            "MAX_ERROR",
            "Largest error to accept (pixels)",
            "A result with a larger estimated error is refused.",
            None,
            0,
        ),
    ]


def search() -> list[Any]:
    return [
        *search_range(),
        p.explained(
            QgsProcessingParameterMapLayer("MASK", "Mask", optional=True),
            "Parts of the image to ignore, as it lies now: polygons, or a raster on any grid that is not 0 there.",
        ),
        p.explained(
            QgsProcessingParameterExtent("ROUGH_EXTENT", "Rough extent", optional=True),
            "For an image without georeferencing: about where it lies, with north up.",
        ),
        *given_points("ROUGH_POINTS", "ROUGH_POINTS_FILE", "Rough points"),
        elevation(),
    ]


def output_options() -> list[Any]:
    return [
        p.choice(
            "RESAMPLING",
            "Resampling",
            "Palettes and classes always take the nearest pixel. None keeps the pixels and corrects the header, in a "
            "GeoTIFF or a VRT; it needs a model no freer than affine.",
            RESAMPLINGS,
        ),
        p.explained(QgsProcessingParameterCrs("TARGET_CRS", "Output CRS", optional=True), "By default the image's."),
        p.number(
            "PIXEL_SIZE", "Output pixel size", "In the units of the output's CRS. By default the image's.", None, 0
        ),
        p.image("A raster whose CRS, extent and pixels the output takes.", "TARGET_GRID", "Output grid", optional=True),
        p.switch("CLOUD_OPTIMIZED", "Cloud-Optimised GeoTIFF", "Adds overviews, and orders the file for the web."),
        p.explained(
            QgsProcessingParameterString("OPTIONS", "Creation options", optional=True),
            "GDAL's options for the output's format, such as COMPRESS=ZSTD, parted by spaces or |.",
        ),
    ]


def rectified() -> Any:
    return p.raster_output("OUTPUT", "Rectified image", "The image where it belongs, with all its bands.")


def found_points(*, optional: bool = False) -> Any:
    help = "Each at its place on the map, with its place in the image, and the reason if it was rejected."
    return p.vector_output("CONTROL_POINTS", "Control points", help, _compat.POINTS, optional=optional)


def report() -> Any:
    help = "One page that shows how good the result is, or why it was refused."
    return p.file_output("REPORT", "Report", help, "HTML files (*.html)", optional=True)


def figures() -> list[Any]:
    return [
        QgsProcessingOutputNumber("ERROR_PX", tr("Estimated error (pixels)")),
        QgsProcessingOutputNumber("ERROR_M", tr("Estimated error (metres)")),
        QgsProcessingOutputString("FITTED_MODEL", tr("Model that was fitted")),
    ]
