"""The reverse direction (the 1978 paper): the map moves onto the image."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterVectorLayer

from arsim_qgis import _compat
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job

from arsim_qgis._algorithms.registration import shared


class MoveMap(Algorithm):
    ID, TITLE, GROUP = "movemap", "Move map onto image", "recognition"
    TAGS = "align vector, conflate, shift layer, reverse, register"
    HELP = (
        "For an image that is right and a vector layer that lies a little wrong: moves the layer onto the image, with "
        "its attributes. All vertices follow one smooth warp, so shared borders stay shared.\n\n"
        "To move several layers alike, run it for each of them with the same layers to match."
    )

    def declare(self) -> list[Any]:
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
            *p.advanced(*shared.search_range()),
            p.vector_output("OUTPUT", "Moved layer", "In the layer's own CRS.", _compat.ANY_GEOMETRY),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_core import register
        from arsim_core.base import stage
        from arsim_qgis._moving import moved_features
        from arsim_qgis._raster_layers import crs_of
        from arsim_qgis._registering import announce, search_options
        from arsim_qgis._reprojection import Reprojected
        from arsim_qgis._vector_output import write_features

        image, layer = job.image(), job.layers("LAYER")[0]
        source = job.map_over(image, "MAP" if job.wants("MAP") else "LAYER")
        result = register(
            image, source, **search_options(job), executor=job.executor, progress=stage(job.progress, 0, 0.8)
        )
        found, stated = (
            Reprojected(at, crs_of(image), layer.crs, job.context.transformContext())
            for at in (result.placement, image.placement)
        )
        features = moved_features(layer.source.getFeatures(), lambda xy: stated.to_map(found.to_pixels(xy)))
        output = write_features(job, "OUTPUT", layer.wkb_type, layer.crs, layer.fields, features)
        return {**announce(job, image, result), "OUTPUT": output}
