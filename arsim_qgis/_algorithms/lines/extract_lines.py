"""The 1981 report's line extraction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterFeatureSource

from arsim_qgis import _compat, _styles
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job

PRESETS = {"roads": "Roads", "rivers": "Rivers", "railways": "Railways", "highways": "Multi-lane highways"}
POLARITIES = {"auto": "Automatic", "bright": "Bright on dark", "dark": "Dark on bright"}


class ExtractLines(Algorithm):
    ID, TITLE, GROUP = "extractlines", "Extract lines", "lines"
    TAGS = "roads, rivers, railways, highways, centre lines, vectorize, trace"
    HELP = (
        "Finds roads, rivers or railways in an image, as a network of centre lines with width, contrast and "
        "confidence. Give only their widths: what they look like is learned from the image itself."
    )

    def declare(self) -> list[Any]:
        return [
            p.image("An aerial or satellite image, with any bands."),
            p.number("MIN_WIDTH", "Least width (pixels)", "Of the narrowest lines to find.", 3, 0.1, 500),
            p.number(
                "MAX_WIDTH", "Greatest width (pixels)", "Of the widest; for highways, of one carriageway.", 12, 0.1, 500
            ),
            p.choice("PRESET", "Kind of line", "Sets how sharply lines may bend, and how they usually look.", PRESETS),
            p.map_layers(
                "Lines of this kind that are known, to learn their look from.", label="Known lines", optional=True
            ),
            *p.advanced(
                p.choice("POLARITY", "Polarity", "Automatic also finds lines that differ only in colour.", POLARITIES),
                p.bands("By default all, or eight spread over many."),
                p.explained(
                    QgsProcessingParameterFeatureSource(
                        "START_POINTS", "Starting points", [_compat.POINTS], optional=True
                    ),
                    "Only the lines through these points are traced.",
                ),
            ),
            p.vector_output("OUTPUT", "Lines", "From junction to junction.", _compat.LINES),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        import numpy as np

        from arsim_core import extract_lines
        from arsim_qgis._raster_layers import crs_of
        from arsim_qgis._reprojection import Reprojection

        image, starts = job.image(), None
        known = job.map_over(image) if job.wants("MAP") else None
        if job.wants("START_POINTS"):
            source = job.value("Source", "START_POINTS")
            places = [
                (vertex.x(), vertex.y()) for feature in source.getFeatures() for vertex in feature.geometry().vertices()
            ]
            starts = Reprojection(source.sourceCrs(), crs_of(image), job.context.transformContext())(
                np.reshape(places, (-1, 2))
            )
        lines = extract_lines(
            image,
            job.number("MIN_WIDTH"),
            job.number("MAX_WIDTH"),
            preset=job.choice("PRESET", PRESETS),
            polarity=job.choice("POLARITY", POLARITIES),
            bands=job.bands(),
            known=known,
            starts=starts,
            executor=job.executor,
            progress=job.progress,
        )
        job.log(f"{len(lines)} lines were found.")
        columns = {name: getattr(lines, name) for name in ("width", "contrast", "confidence", "carriageways")}
        return {
            "OUTPUT": job.write_features(
                "OUTPUT", _compat.WkbType.LineString, crs_of(image), lines.geometry, columns, style=_styles.highlighted
            )
        }
