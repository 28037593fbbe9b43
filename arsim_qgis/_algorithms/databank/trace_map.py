"""A scanned or classified raster as the map (the 1996 paper)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arsim_qgis import _compat, _styles
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job

KINDS = {
    "auto": "Automatic",
    "scanned": "Scanned map: solid dark objects",
    "classified": "Classified raster: each value but 0",
}


class TraceMap(Algorithm):
    ID, TITLE, GROUP = "tracemap", "Trace a raster map", "databank"
    TAGS = "scanned map, classified, polygonize, vectorize, buildings"
    HELP = (
        "Labels the objects of a raster map, drops lettering and clutter by size, and traces the rest. "
        "The result serves as a map."
    )

    def declare(self) -> list[Any]:
        return [
            p.image("A georeferenced scan, or a classified raster.", label="Raster map"),
            p.choice("KIND", "Kind of raster", "Automatic takes one band with 3 to 64 values for classified.", KINDS),
            p.number("MIN_AREA", "Least area (pixels)", "Smaller patches are clutter.", 40, 0),
            p.number(
                "MIN_WIDTH",
                "Least width (pixels)",
                "In a scan, thinner ink is lettering or a line.",
                3,
                1,
                100,
                whole=True,
            ),
            p.vector_output("OUTPUT", "Traced map", "Polygons, with their value in the field class.", _compat.POLYGONS),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_core import trace_map
        from arsim_core.base import interruptible
        from arsim_qgis._raster_layers import crs_of

        image = job.image()
        classified = {"auto": image._holds_classes or None, "scanned": False, "classified": True}[
            job.choice("KIND", KINDS)
        ]
        options = {
            "classified": classified,
            "min_area": job.number("MIN_AREA"),
            "min_width": int(job.number("MIN_WIDTH")),
        }
        objects = interruptible(lambda told: trace_map(image, **options, progress=told), job.progress)
        job.log(f"{len(objects)} objects were traced.")
        columns = {"class": objects.layer}
        return {
            "OUTPUT": job.write_features(
                "OUTPUT", _compat.WkbType.Polygon, crs_of(image), objects.geometry, columns, style=_styles.highlighted
            )
        }
