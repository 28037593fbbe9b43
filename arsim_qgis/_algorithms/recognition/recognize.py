"""The 1980 report's recognition procedures, and the 1996 paper's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterString

from arsim_qgis import _compat, _styles
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job

METHODS = {
    "auto": "Automatic",
    "shift": "Mask correlation (SHIFT)",
    "thresh": "Thresholding (THRESH)",
    "adapt": "Region growing (ADAPT)",
    "plane": "Plane-fitting region growth (1978)",
    "lindet": "Line search (LINDET, LISU)",
    "edges": "Edge-direction matching of buildings (1996)",
}
MEASURES = {
    "coco": "Coefficient of correlation (coco)",
    "cross": "Cross-correlation (cross)",
    "bicoco": "Binary coefficient of correlation (bicoco)",
    "bicross": "Binary cross-correlation (bicross)",
}
COSTS = {"power": "A power of the grey value", "linear": "Linear in the grey value (Martelli)"}
HEURISTICS = {
    "distance": "Distance to the goal",
    "none": "None (dynamic programming)",
    "limited": "Limited backtracking",
}


class Recognize(Algorithm):
    ID, TITLE, GROUP = "recognize", "Recognise map objects", "recognition"
    TAGS = "find, detect, lakes, buildings, outlines, shift, thresh, adapt, lindet, verify"
    HELP = (
        "Looks for each object of the map near its place in the image, and gives its outline, its scores, a verdict, "
        "and control points. An object that was not found is listed with the reason.\n\n"
        "For an image that lies more than a dozen pixels off, run 'Register image to map' first."
    )

    def declare(self) -> list[Any]:
        return [
            p.image("The image in which to look. It is not changed."),
            p.map_layers("The lakes, buildings, rivers or other objects to look for."),
            p.choice("METHOD", "Method", "Automatic picks one for each object.", METHODS),
            *p.advanced(
                p.number(
                    "MAX_OFFSET",
                    "Largest offset (pixels)",
                    "How far from its place an object may lie.",
                    12,
                    1,
                    100,
                    whole=True,
                ),
                p.number(
                    "MAX_OBJECTS",
                    "Most objects",
                    "Takes only the best by class, size, contrast and experience.",
                    None,
                    1,
                    whole=True,
                ),
                p.explained(
                    QgsProcessingParameterString("PREPROCESSING", "Preprocessing", optional=True),
                    "One of auto, length, components, compress, texture and nagao; or one for each class, as in "
                    "lakes=compress; towns=texture. The default, auto, finds the best mix of bands for each object.",
                ),
                p.choice("MEASURE", "Measure of SHIFT", "The correlation between mask and image.", MEASURES),
                p.choice("COST", "Cost of LINDET", "What a pixel costs the path.", COSTS),
                p.choice("HEURISTIC", "Heuristic of LINDET", "How the search is directed.", HEURISTICS),
            ),
            p.vector_output(
                "OUTPUT",
                "Patterns",
                "A row for each object: polygons, or outlines if the map has lines.",
                _compat.ANY_GEOMETRY,
            ),
            p.vector_output(
                "CONTROL_POINTS",
                "Control points",
                "Centres of gravity, thirds, corners and junctions.",
                _compat.POINTS,
                optional=True,
            ),
            p.file_output(
                "EXPERIENCE",
                "Experience file",
                "Read if it exists, and written with this run added. Without it, nothing is remembered.",
                "JSON files (*.json)",
                optional=True,
                by_default=False,
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from collections import Counter
        from pathlib import Path

        import numpy as np
        import shapely

        from arsim_core import Experience, recognize
        from arsim_qgis._control_points import write_layer
        from arsim_qgis._raster_layers import crs_of
        from arsim_qgis.files._gdal import checked

        image, results = job.image(), {}
        path, staged = job.output_file("EXPERIENCE") if job.wants("EXPERIENCE") else ("", "")
        with checked(f"read {path}"):
            stored = Path(path).read_bytes() if Path(path).is_file() else b""
        found = recognize(
            image,
            job.map_over(image),
            method=job.choice("METHOD", METHODS),
            max_offset=job.number("MAX_OFFSET"),
            measure=job.choice("MEASURE", MEASURES),
            cost=job.choice("COST", COSTS),
            heuristic=job.choice("HEURISTIC", HEURISTICS),
            preprocessing=_preprocessing(job.value("String", "PREPROCESSING")),
            max_objects=job.number("MAX_OBJECTS"),
            experience=Experience.from_json(stored) if stored.strip() else None,
            executor=job.executor,
            progress=job.progress,
        )
        job.log(", ".join(f"{count} {verdict}" for verdict, count in Counter(found.verdict).most_common()) + ".")
        # What was not found is shown where the map has it.
        shapes, kind = (
            np.where(shapely.is_missing(found.pattern), found.objects.geometry, found.pattern),
            _compat.WkbType.MultiPolygon,
        )
        if not found.objects.is_region.all():
            shapes, kind = (
                np.where(found.objects.is_region, shapely.boundary(shapes), shapes),
                _compat.WkbType.MultiLineString,
            )
        columns = {
            "layer": found.objects.layer,
            "feature": found.objects.feature,
            "offset_col": found.offset[:, 0],
            "offset_row": found.offset[:, 1],
        }
        columns.update(
            {
                name: getattr(found, name)
                for name in ("method", "verdict", "reason", "score", "similarity", "contrast", "rank")
            }
        )
        results["OUTPUT"] = job.write_features("OUTPUT", kind, crs_of(image), shapes, columns, style=_styles.by_verdict)
        results["CONTROL_POINTS"] = write_layer(job, found.points, image)
        if path:
            with checked(f"write {path}"):
                Path(staged).write_text(found.experience.to_json(), "utf-8")
            results["EXPERIENCE"] = path
        return results


def _preprocessing(text: str) -> str | dict[str, str]:
    if "=" not in text:
        return text.strip().lower() or "auto"
    pairs = (part.rpartition("=") for part in text.split(";") if part.strip())
    return {layer.strip(): name.strip().lower() for layer, _, name in pairs}
