"""The tool that extracts roads, rivers and railways from an image, after the 1981 report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.tools._compat import LINES

if TYPE_CHECKING:
    import numpy as np

    from arsim_qgis.files.rasters import RasterFile

PRESETS = {"roads": "Roads", "rivers": "Rivers", "railways": "Railways", "highways": "Multi-lane highways"}
METHODS = {"learned": "Learned appearance", "profiles": "Profile analysis of the grey values (1981)"}
POLARITIES = {"auto": "Automatic", "bright": "Bright on dark", "dark": "Dark on bright"}


class ExtractLines(Algorithm):
    ID = "extractlines"
    TITLE = "Extract lines"
    GROUP = "lines"
    TAGS = "roads, rivers, railways, highways, centre lines, vectorize, trace"
    HELP = (
        "Finds roads, rivers or railways in an image, and writes a network of centre lines with their width, contrast "
        "and confidence. You give only the range of widths. The appearance of the lines is learned from the image."
    )

    def declare(self) -> Declarations:
        narrowest = "The width of the narrowest lines to find."
        widest = "The width of the widest lines. For highways, estimate one carriageway; its width is then measured."
        preset = "Determines how sharply the lines may curve, and what they usually look like."
        method = "Profile analysis does not learn from the image. It is faster, but finds fewer lines."
        starts = "If given, only the lines through these points are traced. Profile analysis also follows branches."
        known = "Lines of this type that are already mapped. Their appearance in the image is learned."
        polarity = "The contrast of the lines. Automatic also finds lines that differ only in colour."
        return [
            p.image("An aerial or satellite image, with any bands."),
            p.number("MIN_WIDTH", "Minimum width (pixels)", narrowest, default=3, least=0.1, most=500),
            p.number("MAX_WIDTH", "Maximum width (pixels)", widest, default=12, least=0.1, most=500),
            p.choice("PRESET", "Type of line", preset, PRESETS),
            p.map_layers(known, label="Known lines", optional=True),
            *p.advanced(
                p.choice("POLARITY", "Polarity", polarity, POLARITIES),
                p.bands(),
                p.optional_points("START_POINTS", "Starting points", starts),
                p.choice("METHOD", "Method", method, METHODS),
            ),
            p.vector_output("OUTPUT", "Lines", "The centre lines, split at their junctions.", holds=LINES),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import extract_lines
        from arsim_qgis.layers import Features, style_highlighted

        values = job.values
        image = job.inputs.image()
        lines = extract_lines(
            image,
            values.number("MIN_WIDTH"),
            values.number("MAX_WIDTH"),
            preset=values.choice("PRESET", PRESETS),
            polarity=values.choice("POLARITY", POLARITIES),
            method=values.choice("METHOD", METHODS),
            bands=values.bands("BANDS"),
            known=job.inputs.map_over(image) if values.has("MAP") else None,
            starts=_starting_points(job, image) if values.has("START_POINTS") else None,
            executor=job.work.executor,
            progress=job.feedback.progress,
        )
        job.feedback.log(f"{len(lines)} lines were found.")
        columns = {
            "width": lines.width,
            "contrast": lines.contrast,
            "confidence": lines.confidence,
            "carriageways": lines.carriageways,
        }
        features = Features.of("LineString", lines.geometry, columns, image.crs)
        return {"OUTPUT": job.outputs.write_features("OUTPUT", features, style=style_highlighted)}


def _starting_points(job: Job, image: RasterFile) -> np.ndarray:
    """Return the starting points as an array of (x, y) in the image's CRS."""
    import numpy as np

    from arsim_qgis.layers import Reprojection, crs_of

    source = job.values.source("START_POINTS")
    places = []
    for feature in source.getFeatures():
        places += [(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()]
    into_image_crs = Reprojection(source.sourceCrs(), crs_of(image), job.inputs.transform_context)
    return into_image_crs(np.reshape(places, (-1, 2)))
