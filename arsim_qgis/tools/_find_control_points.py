"""The tool that finds control points without rectifying the image. It is REGISTER in the 1980 report."""

from __future__ import annotations

import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.workflow import Group, options_in


class FindControlPoints(Algorithm):
    ID = "findcontrolpoints"
    TITLE = "Find control points"
    GROUP = "registration"
    TAGS = "gcp, tie points, georeference, match"
    HELP = (
        "Matches an image to the map, as 'Register image to map' does, but writes no rectified image. You can inspect "
        "and edit the control points, and then use them in 'Rectify image'."
    )

    def declare(self) -> Declarations:
        return [
            *shared.image_and_map(),
            *shared.for_options(options_in(Group.FIT, Group.SEARCH, Group.HINT)),
            *shared.search_outputs(needs_points=True),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.tools._registration import search_and_save

        return search_and_save(job)
