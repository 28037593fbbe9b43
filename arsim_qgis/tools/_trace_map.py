"""The tool that vectorises a scanned or classified raster so that it can be used as the map (the 1996 paper)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.tools._compat import POLYGONS

KINDS = {
    "auto": "Automatic",
    "scanned": "Scanned map: solid dark objects",
    "classified": "Classified raster: every value except 0",
}


class TraceMap(Algorithm):
    ID = "tracemap"
    TITLE = "Trace a raster map"
    GROUP = "databank"
    TAGS = "scanned map, classified, polygonize, vectorize, buildings"
    HELP = (
        "Vectorises the objects of a scanned map or a classified raster, and leaves out lettering and small blobs. "
        "The polygons can be used as the map in the other tools."
    )

    def declare(self) -> Declarations:
        width = "In a scan, thinner strokes are left out. With 3 or more, bolder lettering is also left out."
        kind = "Automatic treats a raster as classified if it has one band with 3 to 64 different values."
        return [
            p.image("A georeferenced scan, or a classified raster.", label="Raster map"),
            p.choice("KIND", "Type of raster", kind, KINDS),
            p.number("MIN_AREA", "Minimum area (pixels)", "Objects with a smaller area are left out.", default=40),
            p.number("MIN_WIDTH", "Minimum width (pixels)", width, default=3, least=1, most=100, whole=True),
            p.vector_output("OUTPUT", "Traced map", "Polygons, with their value in the field class.", holds=POLYGONS),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import ArsimError
        from arsim_core.base import interruptible
        from arsim_core.objects import traced_map
        from arsim_qgis.layers import Features, geometries_of, style_highlighted

        image = job.inputs.image()
        kind = job.values.choice("KIND", KINDS)
        if kind == "auto" and image.traits.holds_classes:
            kind = "classified"
        classified = None if kind == "auto" else kind == "classified"
        min_area = job.values.number("MIN_AREA")
        min_width = job.values.whole_number("MIN_WIDTH")
        trace = partial(traced_map, image, classified, min_area, min_width)
        classes, batches = interruptible(trace, job.feedback.progress)
        if not len(classes):
            raise ArsimError("No object was found. Lower the minimum area or width, or choose another type of raster.")
        job.feedback.log(f"{len(classes)} objects were traced.")
        empty = Features.of("Polygon", classes[:0], {"class": classes[:0]}, image.crs)
        polygons = (polygon for batch in batches for polygon in geometries_of(batch))
        features = replace(empty, rows=zip(polygons, ([name] for name in classes)))
        return {"OUTPUT": job.outputs.write_features("OUTPUT", features, style=style_highlighted)}
