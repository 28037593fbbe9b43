"""The tool that recognises single map objects, with the methods of the 1980 report and the 1996 paper."""

from __future__ import annotations

from collections import Counter
from math import ceil
from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.tools._compat import POINTS

if TYPE_CHECKING:
    from arsim_core import Recognition
    from arsim_qgis.files.rasters import RasterFile
    from arsim_qgis.layers import Features

METHODS = {
    "auto": "Automatic",
    "shift": "Mask correlation (SHIFT)",
    "thresh": "Thresholding (THRESH)",
    "adapt": "Region growing (ADAPT)",
    "plane": "Plane-fitting region growth (1978)",
    "lindet": "Line search (LINDET, LISU)",
    "edges": "Edge-direction matching of buildings (1996)",
    "thin_edges": "Segmented and thinned edges (the 1996 paper's original method)",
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
    ID = "recognize"
    TITLE = "Recognise map objects"
    GROUP = "recognition"
    TAGS = "find, detect, lakes, buildings, outlines, shift, thresh, adapt, lindet, verify"
    HELP = (
        "Searches for each object of the map near its expected position in the image. The outputs are its outline, its "
        "scores, a verdict, and control points. An object that was not found is listed with the reason.\n\n"
        "If the image has an offset of more than about 12 pixels, run 'Register image to map' first."
    )

    def declare(self) -> Declarations:
        offset = "How far an object in the image may be from its position in the map."
        objects = "If set, only the most promising objects are used, judged by class, size, contrast and experience."
        preprocessing = (
            "One of auto, length, components, compress, texture and nagao. To choose one for each class, write for "
            "example lakes=compress; towns=texture. The default, auto, finds the best mix of bands for each object."
        )
        align = "Refine each position on the image's edges. Otherwise control points come from the detected outline."
        patterns = "Each object as it was found, with its attributes: as a polygon, or as a line if the map has lines."
        points = "Control points at the centroids, thirds, corners and junctions of the recognised objects."
        measure = "Used by mask correlation. Binary measures threshold the image first; coco subtracts the means."
        cost = "Used by the line search. The power keeps the path on the line; the linear cost may cut corners."
        heuristic = "Used by the line search. None finds the best path, and the others are faster."
        return [
            p.image("The image to search in. The file is not changed."),
            p.map_layers("The lakes, buildings, rivers or other objects to search for."),
            p.choice("METHOD", "Method", "The recognition method. Automatic chooses one for each object.", METHODS),
            *p.advanced(
                p.number("MAX_OFFSET", "Maximum offset (pixels)", offset, default=12, least=1, most=100, whole=True),
                p.number("MAX_OBJECTS", "Maximum number of objects", objects, least=1, whole=True),
                p.optional_text("PREPROCESSING", "Preprocessing", preprocessing),
                p.choice("MEASURE", "Similarity measure (SHIFT)", measure, MEASURES),
                p.choice("COST", "Path cost (LINDET)", cost, COSTS),
                p.choice("HEURISTIC", "Search heuristic (LINDET)", heuristic, HEURISTICS),
                p.flag("ALIGN", "Refine the positions on edges", align, default=True),
            ),
            p.vector_output("OUTPUT", "Recognised objects", patterns),
            p.vector_output("CONTROL_POINTS", "Control points", points, holds=POINTS, optional=True),
            p.experience("The classes and methods that succeeded in earlier runs are tried first."),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import recognize
        from arsim_qgis.layers import style_by_verdict

        values, outputs = job.values, job.outputs
        image, experience = job.inputs.image(), outputs.earlier_experience()
        found = recognize(
            image,
            job.inputs.map_over(image),
            method=values.choice("METHOD", METHODS),
            max_offset=ceil(values.number("MAX_OFFSET")),
            measure=values.choice("MEASURE", MEASURES),
            cost=values.choice("COST", COSTS),
            heuristic=values.choice("HEURISTIC", HEURISTICS),
            align=values.flag("ALIGN"),
            preprocessing=_preprocessing(values.text("PREPROCESSING")),
            max_objects=values.whole_number("MAX_OBJECTS") if values.has("MAX_OBJECTS") else None,
            experience=experience,
            executor=job.work.executor,
            progress=job.feedback.progress,
        )
        verdicts = Counter(found.verdict).most_common()
        job.feedback.log(", ".join(f"{count} {verdict}" for verdict, count in verdicts) + ".")
        results = {
            "OUTPUT": outputs.write_features("OUTPUT", _patterns(found, image, job), style=style_by_verdict),
            "CONTROL_POINTS": outputs.write_control_points("CONTROL_POINTS", found.points, image),
        }
        if values.has("EXPERIENCE"):
            results["EXPERIENCE"] = outputs.add_experience(found.experience)
        return results


def _preprocessing(text: str) -> str | dict[str, str]:
    """Parse the preprocessing parameter: one name for all classes, or "class=name; class=name" as a dict."""
    if "=" not in text:
        return text.strip().lower() or "auto"
    pairs = (part.rpartition("=") for part in text.split(";") if part.strip())
    return {layer.strip(): name.strip().lower() for layer, _, name in pairs}


def _patterns(found: Recognition, image: RasterFile, job: Job) -> Features:
    """Return the objects as features. An object that was not found keeps its geometry from the map.

    A layer has one geometry type, so polygons are written as their outlines if the map also has lines.
    """
    import numpy as np
    import shapely

    from arsim_qgis.layers import Attributes, Features

    objects = found.objects
    shapes = np.where(shapely.is_missing(found.pattern), objects.geometry, found.pattern)
    kind = "MultiPolygon"
    if not objects.is_region.all():
        shapes = np.where(objects.is_region, shapely.boundary(shapes), shapes)
        kind = "MultiLineString"
    columns = {
        "layer": objects.layer,
        "feature": objects.feature,
        "offset_col": found.offset[:, 0],
        "offset_row": found.offset[:, 1],
        "method": found.method,
        "verdict": found.verdict,
        "reason": found.reason,
        "score": found.score,
        "similarity": found.similarity,
        "contrast": found.contrast,
        "rank": found.rank,
    }
    features = Features.of(kind, shapes, columns, image.crs)
    attributes = Attributes(job.inputs.map_layers())
    return features.extended(attributes.fields(list(columns)), attributes.rows(objects.layer, objects.feature))
