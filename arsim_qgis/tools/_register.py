"""The tool that registers and rectifies an image in one step. It joins REGISTER and RECTIFY of the 1980 report."""

from __future__ import annotations

import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.workflow import Group, options_in


class Register(Algorithm):
    ID = "register"
    TITLE = "Register image to map"
    GROUP = "registration"
    TAGS = "georeference, coregister, align, rectify, warp, control points, gcp, satellite, aerial, basemap"
    HELP = (
        "Georeferences an image by finding the map's shorelines, roads, fields and buildings in it, or by matching "
        "it with a reference raster such as an orthophoto or a web basemap. No manual control points are needed. An "
        "image without georeferencing is searched for in the whole map, at any rotation and scale.\n\n"
        "With an elevation model, a raw photograph or a satellite scene becomes an orthoimage.\n\n"
        "The log and the report state the estimated error, which may be many pixels. To refuse such a result, set a "
        "maximum accepted error. If the location is uncertain, the tool refuses and says why."
    )

    def declare(self) -> Declarations:
        return [
            *shared.image_and_map(),
            *shared.for_options(options_in(*Group)),
            shared.rectified(),
            *shared.search_outputs(needs_points=False),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.tools._registration import search_and_save

        return search_and_save(job)
