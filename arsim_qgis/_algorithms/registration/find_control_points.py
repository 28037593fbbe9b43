"""The 1980 report's REGISTER."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm
from arsim_qgis._algorithms.registration import shared

if TYPE_CHECKING:
    from arsim_qgis._job import Job


class FindControlPoints(Algorithm):
    ID, TITLE, GROUP = "findcontrolpoints", "Find control points", "registration"
    TAGS = "gcp, tie points, georeference, match"
    HELP = (
        "Finds the map in the image, as 'Register image to map' does, and writes only the control points. "
        "Look at them, edit them, and hand them to 'Rectify image'."
    )

    def declare(self) -> list[Any]:
        return [
            *shared.image_and_map(),
            *p.advanced(*shared.search()),
            shared.found_points(),
            shared.report(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_qgis._registering import Search

        search = Search(job)
        return search.write(search.run(job.progress))
