"""REGISTER and RECTIFY in one step."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm
from arsim_qgis._algorithms.registration import shared

if TYPE_CHECKING:
    from arsim_qgis._job import Job


class Register(Algorithm):
    ID, TITLE, GROUP = "register", "Register image to map", "registration"
    TAGS = "georeference, coregister, align, rectify, warp, control points, gcp, satellite, aerial"
    HELP = (
        "Finds the map's shores, roads, fields and buildings in an image that lies a little wrong, and writes the "
        "image where it belongs. It needs no reference raster and no clicks.\n\n"
        "The report says how good the result is. Where the match is in doubt, the tool refuses and says why."
    )

    def declare(self) -> list[Any]:
        return [
            *shared.image_and_map(),
            *p.advanced(*shared.search(), *shared.output_options()),
            shared.rectified(),
            shared.found_points(optional=True),
            shared.report(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_core.base import stage
        from arsim_qgis._rectifying import write_rectified
        from arsim_qgis._registering import Search

        search = Search(job)
        result = search.run(stage(job.progress, 0, 0.4))
        output = write_rectified(job, search.image, result, stage(job.progress, 0.4, 0.97))
        return {"OUTPUT": output, **search.write(result)}
