"""The tool that rasterises the map on an image's grid. It is TRAPOL and POLBIN in the 1980 report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results

if TYPE_CHECKING:
    import numpy as np

    from arsim_core import MapObjects

KINDS = {
    "mask": "Mask: 1 on any object",
    "classes": "Classes: 1, 2, 3 by layer",
    "choropleth": "Choropleth: a field's value",
}


class RasterizeMap(Algorithm):
    ID = "rasterizemap"
    TITLE = "Map on an image's grid"
    GROUP = "databank"
    TAGS = "rasterize, mask, choropleth, classes, polbin, trapol"
    HELP = "Rasterises the map on the pixel grid of an image. Lines get the given width, and are drawn over polygons."

    def declare(self) -> Declarations:
        width = "A line covers the pixels that are within half this width of it."
        return [
            p.image("The image whose pixel grid is used for the output."),
            p.map_layers("Line and polygon layers, in any CRS."),
            p.choice("KIND", "Values", "The pixel values. For classes, the log lists each class's number.", KINDS),
            p.optional_text("FIELD", "Field", "The name of a numeric field, for a choropleth."),
            p.number("WIDTH", "Width of lines (pixels)", width, default=1, least=0.1, most=1000),
            p.raster_output("OUTPUT", "Map raster", "The rasterised map, with one band."),
        ]

    def execute(self, job: Job) -> Results:
        import shapely

        from arsim_core import ArsimError, map_image
        from arsim_core.objects import EMPTY_MAP, NO_OVERLAP
        from arsim_qgis.layers import Attributes

        image = job.inputs.image()
        source, window = job.inputs.map_over(image), image.placement.map_bounds(image.frame.bounds)
        objects = source.within(window)
        if not len(objects):
            if source.bounds is None:
                raise ArsimError(EMPTY_MAP)
            if not shapely.box(*source.bounds).intersects(shapely.box(*window)):
                raise ArsimError(NO_OVERLAP)
            job.feedback.warn("No feature of the map overlaps the image, so the raster is empty.")
        kind = job.values.choice("KIND", KINDS)
        values = None
        if kind == "classes":
            values = _class_numbers(job, objects)
        elif kind == "choropleth":
            attributes = Attributes(job.inputs.map_layers())
            values = attributes.numbers(job.values.text("FIELD"), objects.layer, objects.feature)
        drawn = map_image(objects, image, values, width=job.values.number("WIDTH"))
        return {"OUTPUT": job.outputs.write_raster("OUTPUT", drawn, crs=image.crs)}


def _class_numbers(job: Job, objects: MapObjects) -> np.ndarray:
    """Return the class number of each object, and log the legend.

    A layer keeps its number even if none of its objects overlaps the image.
    """
    import numpy as np

    layer_names = [layer.name for layer in job.inputs.map_layers() if not layer.has_class_field]
    names = dict.fromkeys([*layer_names, *objects.layer])
    numbers = {name: number for number, name in enumerate(names, start=1)}
    job.feedback.log(", ".join(f"{number}: {name}" for name, number in numbers.items()))
    return np.array([numbers[name] for name in objects.layer], np.uint16)
