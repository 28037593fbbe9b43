"""The reverse direction (the 1978 paper): the map moves onto the image."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterVectorLayer

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results

_SEARCH_ENDS = 0.8  # share of the progress bar; the rest is for moving the features


class MoveMap(Algorithm):
    ID = "movemap"
    TITLE = "Move map onto image"
    GROUP = "recognition"
    TAGS = "align vector, conflate, shift layer, reverse, register"
    HELP = (
        "For an image that is right and a vector layer that lies a little wrong: moves the layer onto the image, with "
        "its attributes. All vertices follow one smooth warp, so shared borders stay shared.\n\n"
        "To move several layers alike, run it for each of them with the same layers to match."
    )

    def declare(self) -> Declarations:
        return [
            p.image("The image that is right."),
            p.explained(
                QgsProcessingParameterVectorLayer("LAYER", "Layer to move"),
                "Points, lines or polygons. It is not changed.",
            ),
            p.map_layers(
                "Layers that lie wrong in the same way and show in the image. By default the layer to move.",
                label="Layers to match",
                optional=True,
            ),
            *shared.for_options(shared.SEARCH_RANGE),
            p.vector_output("OUTPUT", "Moved layer", "In the layer's own CRS."),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import register
        from arsim_core.base import stage
        from arsim_qgis.layers import moved_features, wkt_of
        from arsim_qgis.tools._registration import figures, search_range
        from arsim_qgis.workflow import Reprojected

        image = job.inputs.image()
        layer = job.inputs.map_layers("LAYER")[0]
        to_match = job.inputs.map_over(image, "MAP" if job.values.has("MAP") else "LAYER")
        progress = stage(job.feedback.progress, 0, _SEARCH_ENDS)
        result = register(image, to_match, **search_range(job.values), executor=job.executor, progress=progress)

        # A vertex goes to the pixel that shows it, and from there to where the image says that this pixel lies.
        found, stated = (
            Reprojected(placement, image.frame, image.crs, wkt_of(layer.crs), job.inputs.move)
            for placement in (result.placement, image.placement)
        )
        features = moved_features(layer, lambda xy: stated.to_map(found.to_pixels(xy)))
        output = job.outputs.write_features("OUTPUT", features)
        return {**figures(result, image, job), "OUTPUT": output}
