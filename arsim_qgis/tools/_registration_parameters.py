"""The parameters that the tools which register share, and the labels of the models."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterCrs,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
)

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm
from arsim_qgis.tools._compat import POINTS, POLYGONS
from arsim_qgis.tools._point_files import POINT_FILE_ENDINGS, is_points_file
from arsim_qgis.tools._resources import tr
from arsim_qgis.tools._values import Parameters

PLANE_MODELS = {
    "auto": "Automatic",
    "shift": "Shift",
    "similarity": "Similarity (Helmert)",
    "affine": "Affine",
    "projective": "Projective",
    "polynomial2": "Polynomial of degree 2",
    "polynomial3": "Polynomial of degree 3",
    "spline": "Smoothing spline (thin plate)",
}
MODELS = {
    **PLANE_MODELS,
    "affine_camera": "Affine camera (a satellite, with an elevation model)",
    "frame_camera": "Frame camera (a photograph, with an elevation model)",
    "camera_spline": "Camera and spline (with an elevation model)",
}
RESAMPLINGS = {"cubic": "Cubic", "bilinear": "Bilinear", "nearest": "Nearest", "none": "None: correct the header only"}

_ABOUT_THE_LIMIT = (
    "A result with a larger estimated error is refused. Up to it, a model that you choose may be too stiff to fit."
)
_USE_OF_ROUGH_POINTS = (
    " The search starts from them: one shifts the image, two turn and scale it, and many warp it. Good ones join the "
    "fit. Where the map adds nothing, four or more give the result alone."
)


class TakesControlPoints(Algorithm):
    """Lets a script name a .points or CSV file where the layer is asked for."""

    def adjusted(self, parameters: Parameters) -> Parameters:
        given = parameters.get("CONTROL_POINTS")
        if isinstance(given, str) and is_points_file(given):
            return {**parameters, "CONTROL_POINTS": None, "POINTS_FILE": given}
        return parameters


def image_and_map() -> list[p.Parameter]:
    return [
        p.image("The satellite image, photograph or scan, which lies wrong or has no place. It is not changed."),
        p.map_layers(
            "Line and polygon layers that are right, in any CRS: shores, roads, fields, buildings. Where the image "
            "shows shaded hills, an elevation model may do without them.",
            optional=True,
        ),
        elevation(),
    ]


def given_points(
    *, layer: str = "CONTROL_POINTS", file: str = "POINTS_FILE", label: str = "Control points", use: str = ""
) -> list[p.Parameter]:
    patterns = " ".join(f"*{ending}" for ending in POINT_FILE_ENDINGS)
    kinds = f"Control points ({patterns})"
    return [
        p.optional_points(
            layer,
            label,
            f"Points at their places on the map, with their places in the image in the fields col and row.{use}",
        ),
        p.explained(
            QgsProcessingParameterFile(file, f"{label} from a file", optional=True, fileFilter=kinds),
            "A .points file of the Georeferencer, a CSV file, or a VRT with GCPs, in place of the layer.",
        ),
    ]


def model(models: dict[str, str] = MODELS) -> p.Parameter:
    help = "How the image may be moved and warped. Automatic takes the least freedom that the points support."
    return p.choice("MODEL", "Model", help, models)


def elevation() -> p.Parameter:
    help = (
        "Heights of the ground, in any CRS, for a raw photograph or a satellite scene over hills. The camera is then "
        "found, or its RPCs are used, and the result is an orthoimage."
    )
    return p.image(help, name="ELEVATION", label="Elevation model", optional=True)


def search_range(models: dict[str, str] = MODELS) -> list[p.Parameter]:
    """What `_search.search_range` reads."""
    shift = "How far off the image may lie, as a share of its shorter side."
    rotation = "How far the image may be turned."
    scale = "How much too large or too small it may be."
    return [
        p.number("MAX_SHIFT", "Largest shift (% of the image)", shift, default=25, most=100),
        p.number("MAX_ROTATION", "Largest rotation (degrees)", rotation, default=12, most=180),
        p.number("MAX_SCALE", "Largest error of scale (%)", scale, default=12, most=50),
        model(models),
        p.number("MAX_ERROR", "Largest error to accept (pixels)", _ABOUT_THE_LIMIT),
    ]


def wide_search() -> list[p.Parameter]:
    """What only a wide search reads."""
    pixel = (
        "For an image without georeferencing: about how many metres a pixel spans. It may be a quarter off. Without "
        "it, every plausible scale is searched, which takes longer."
    )
    area = (
        "Where to look for an image without georeferencing; by default in the whole map. An image that has a place is "
        "then sought all over this area too, at any rotation. The largest shift, rotation and scale then do not apply."
    )
    mirror = "For a print from a flipped negative. It doubles the time of a wide search."
    return [
        p.number("GROUND_PIXEL", "Ground pixel (metres)", pixel),
        p.explained(QgsProcessingParameterExtent("SEARCH_AREA", "Search area", optional=True), area),
        *p.advanced(p.flag("MIRROR", "Also search for the mirror image", mirror)),
    ]


def search() -> list[p.Parameter]:
    """What `_search.search` reads, beside the wide search."""
    return [
        *search_range(),
        p.explained(
            QgsProcessingParameterMapLayer("MASK", "Mask", optional=True),
            "Parts of the image to ignore, as it lies now: polygons, or a raster on any grid that is not 0 there.",
        ),
        p.explained(
            QgsProcessingParameterExtent("ROUGH_EXTENT", "Rough extent", optional=True),
            "For an image without georeferencing: about where it lies, with north up. It spares the wide search.",
        ),
        *given_points(layer="ROUGH_POINTS", file="ROUGH_POINTS_FILE", label="Rough points", use=_USE_OF_ROUGH_POINTS),
    ]


def output_options() -> list[p.Parameter]:
    """What `write_rectified` reads."""
    resampling = (
        "Except with Nearest, a coarser pixel takes the mean of its ground. Palettes and classes are never mixed: they "
        "take the commonest value. With Cubic, this also holds for a band whose few values look like class codes. "
        "None keeps the pixels and corrects the georeferencing, in a GeoTIFF or a VRT; it needs a model no freer "
        "than affine."
    )
    grid = "A raster whose CRS, extent and pixels the output takes."
    options = "GDAL's options for the output's format, such as COMPRESS=ZSTD, parted by spaces or |."
    return [
        p.choice("RESAMPLING", "Resampling", resampling, RESAMPLINGS),
        p.explained(QgsProcessingParameterCrs("TARGET_CRS", "Output CRS", optional=True), "By default the image's."),
        p.number("PIXEL_SIZE", "Output pixel size", "In the units of the output's CRS. By default the image's."),
        p.image(grid, name="TARGET_GRID", label="Output grid", optional=True),
        p.flag("CLOUD_OPTIMIZED", "Cloud-Optimised GeoTIFF", "Adds overviews, and orders the file for the web."),
        p.optional_text("OPTIONS", "Creation options", options),
    ]


def rectified() -> p.Parameter:
    return p.raster_output("OUTPUT", "Rectified image", "The image where it belongs, with all its bands.")


def found_points(*, optional: bool = False) -> p.Parameter:
    help = "Each at its place on the map, with its place in the image, and the reason if it was rejected."
    return p.vector_output("CONTROL_POINTS", "Control points", help, holds=POINTS, optional=optional)


def report() -> p.Parameter:
    help = "One page that shows how good the result is, or why it was refused."
    return p.file_output("REPORT", "Report", help, kinds="HTML files (*.html)", optional=True)


def error_map() -> p.Parameter:
    help = "The error to expect at each place, in the image's pixels. It shows where to trust the result."
    return p.raster_output("ERROR_MAP", "Error map", help, optional=True)


def footprints() -> p.Parameter:
    help = "The places that a wide search tried, with their scores. Where two fit, it refuses, and these show them."
    return p.vector_output("FOOTPRINTS", "Footprints", help, holds=POLYGONS, optional=True, by_default=False)


def experience() -> p.Parameter:
    return p.experience("For an image that has a place, the classes that served before are tried first.")


def figures() -> list[QgsProcessingOutputDefinition]:
    """What `_search.figures` gives."""
    return [
        QgsProcessingOutputNumber("ERROR_PX", tr("Estimated error (pixels)")),
        QgsProcessingOutputNumber("ERROR_M", tr("Estimated error (metres)")),
        QgsProcessingOutputString("FITTED_MODEL", tr("Model that was fitted")),
    ]
