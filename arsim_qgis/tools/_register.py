"""REGISTER and RECTIFY in one step."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Results

if TYPE_CHECKING:
    from arsim_qgis.tools._job import Job

_SEARCH_ENDS, _RASTER_ENDS = 0.4, 0.97  # shares of the progress bar; the rest is for the points and the report


class Register(Algorithm):
    ID = "register"
    TITLE = "Register image to map"
    GROUP = "registration"
    TAGS = "georeference, coregister, align, rectify, warp, control points, gcp, satellite, aerial"
    HELP = (
        "Finds the map's shores, roads, fields and buildings in an image, and writes the image where it belongs. It "
        "needs no reference raster and no clicks. An image without georeferencing is sought in the whole map, at any "
        "rotation and scale.\n\n"
        "With an elevation model, a raw photograph or a satellite scene becomes an orthoimage.\n\n"
        "The report says how good the result is. Where the match is uncertain, the tool refuses and says why."
    )

    def declare(self) -> Declarations:
        return [
            *shared.image_and_map(),
            *p.advanced(*shared.search(), *shared.output_options()),
            *shared.wide_search(),
            shared.rectified(),
            shared.found_points(optional=True),
            shared.report(),
            shared.error_map(),
            shared.footprints(),
            shared.experience(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.tools._search import search, write_evidence, write_rectified

        finding = search(job, job.work.stage(0, _SEARCH_ENDS))
        output = write_rectified(job, finding, job.work.stage(_SEARCH_ENDS, _RASTER_ENDS))
        return {"OUTPUT": output, **write_evidence(job, finding)}
