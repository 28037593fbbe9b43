"""The 1980 report's TRAPOL and POLBIN."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterString

from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job

KINDS = {
    "mask": "Mask: 1 on any object",
    "classes": "Classes: 1, 2, 3 by layer",
    "choropleth": "Choropleth: a field's value",
}


class RasterizeMap(Algorithm):
    ID, TITLE, GROUP = "rasterizemap", "Map on an image's grid", "databank"
    TAGS = "rasterize, mask, choropleth, classes, polbin, trapol"
    HELP = "Draws the map on the pixels of an image, with lines as wide as you ask. Lines lie on top of polygons."

    def declare(self) -> list[Any]:
        return [
            p.image("The image whose grid the output takes."),
            p.map_layers("Line and polygon layers, in any CRS."),
            p.choice("KIND", "Values", "The log lists the number of each class.", KINDS),
            p.explained(
                QgsProcessingParameterString("FIELD", "Field", optional=True),
                "The name of a numeric field, for a choropleth.",
            ),
            p.number("WIDTH", "Width of lines (pixels)", "A line takes the pixels within half of it.", 1, 0.1, 1000),
            p.raster_output("OUTPUT", "Map raster", "One band."),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        import numpy as np

        from arsim_core import map_image
        from arsim_qgis._attributes import Attributes

        image, kind = job.image(), job.choice("KIND", KINDS)
        objects = job.map_over(image).within(image.placement.map_bounds(image.frame.bounds))
        values = None
        if kind == "classes":
            names = list(
                dict.fromkeys([*(layer.name for layer in job.layers() if not layer.naming_fields), *objects.layer])
            )
            job.log(", ".join(f"{number}: {name}" for number, name in enumerate(names, 1)))
            values = np.array([names.index(name) + 1 for name in objects.layer], np.uint16)
        elif kind == "choropleth":
            values = Attributes(job.layers()).numbers(job.value("String", "FIELD"), objects.layer, objects.feature)
        return {
            "OUTPUT": job.write_on_grid("OUTPUT", map_image(objects, image, values, width=job.number("WIDTH")), image)
        }
