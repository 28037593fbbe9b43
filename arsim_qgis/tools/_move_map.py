"""The tool that moves a vector layer onto an image, which is the reverse of a registration (the 1978 paper)."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterVectorLayer

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.workflow import OPTIONS

# The fraction of the progress bar for the search. The rest is for moving the features.
_SEARCH_ENDS = 0.8
_ABOUT_REFERENCE = (
    "A raster or a web basemap with the same misalignment as the layer, such as the image from which the layer was "
    "digitised. It is matched in place of the layer, which then need not be visible in the image."
)


class MoveMap(Algorithm):
    ID = "movemap"
    TITLE = "Move map onto image"
    GROUP = "recognition"
    TAGS = "align vector, conflate, shift layer, reverse, register"
    HELP = (
        "Moves a slightly misaligned vector layer onto an accurately georeferenced image, and keeps its attributes. "
        "All vertices follow one smooth transformation, so shared borders stay shared.\n\n"
        "To move several layers in the same way, run the tool for each of them with the same layers to match."
    )

    def declare(self) -> Declarations:
        return [
            p.image("An image whose georeferencing is accurate."),
            p.explained(
                QgsProcessingParameterVectorLayer("LAYER", "Layer to move"),
                "A layer of points, lines or polygons. The layer itself is not changed.",
            ),
            p.map_layers(
                "Layers with the same misalignment that are visible in the image. The default is the layer to move.",
                label="Layers to match",
                optional=True,
            ),
            *shared.for_options([OPTIONS["reference"]._replace(help=_ABOUT_REFERENCE), *shared.SEARCH_RANGE]),
            p.vector_output(
                "OUTPUT", "Moved layer", "A copy of the layer that is aligned with the image, in its own CRS."
            ),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import register
        from arsim_qgis.layers import moved_features, wkt_of
        from arsim_qgis.tools._registration import figures, search_range
        from arsim_qgis.workflow import Reprojected, map_over, reference_over, warn_about_reference

        image = job.inputs.image()
        layer = job.inputs.map_layers("LAYER")[0]
        atlas = job.inputs.atlas("MAP" if job.values.has("MAP") or job.inputs.reference else "LAYER")
        to_match, work = map_over(image, atlas, job.feedback), job.work.stage(0, _SEARCH_ENDS)
        options = {"reference": reference_over(image, atlas), **search_range(job.values)}
        try:
            result = register(image, to_match, **options, executor=work.executor, progress=work.progress)
        finally:
            warn_about_reference(atlas, job.feedback)

        # Each vertex moves to the pixel that shows it, as positioned by the image's own georeferencing.
        found, stated = (
            Reprojected(placement, image.frame, image.crs, wkt_of(layer.crs), job.inputs.move)
            for placement in (result.placement, image.placement)
        )
        features = moved_features(layer, lambda xy: stated.to_map(found.to_pixels(xy)))
        output = job.outputs.write_features("OUTPUT", features)
        return {**figures(result, image, job), "OUTPUT": output}
