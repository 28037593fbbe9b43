"""The 1980 report's REGISTER."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Results

if TYPE_CHECKING:
    from arsim_qgis.tools._job import Job


class FindControlPoints(Algorithm):
    ID = "findcontrolpoints"
    TITLE = "Find control points"
    GROUP = "registration"
    TAGS = "gcp, tie points, georeference, match"
    HELP = (
        "Finds the map in the image, as 'Register image to map' does, and writes only the control points. "
        "Look at them, edit them, and hand them to 'Rectify image'."
    )

    def declare(self) -> Declarations:
        return [
            *shared.image_and_map(),
            *p.advanced(*shared.search()),
            *shared.wide_search(),
            shared.found_points(),
            shared.report(),
            shared.error_map(),
            shared.footprints(),
            shared.experience(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.tools._search import search, write_evidence

        return write_evidence(job, search(job, job.work))
