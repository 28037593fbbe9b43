"""The 1980 report's RECTIFY."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.registration import shared

if TYPE_CHECKING:
    from arsim_qgis._job import Job


class Rectify(shared.TakesControlPoints):
    ID, TITLE, GROUP = "rectify", "Rectify image", "registration"
    TAGS = "warp, resample, georeference, gcp, points"
    HELP = (
        "Fits a model to control points, outvoting blunders, and writes the image where they put it.\n\n"
        "Points that ARSIM found in one file of a scene also serve its other files, at any resolution."
    )

    def declare(self) -> list[Any]:
        return [
            p.image("The image to rectify. It is not changed."),
            *shared.given_points(),
            *p.advanced(shared.model(), shared.elevation(), *shared.output_options()),
            shared.rectified(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_core import fit
        from arsim_qgis._control_points import read_control_points
        from arsim_qgis._rectifying import write_rectified
        from arsim_qgis._registering import announce, placed_by, wanted_model

        image = job.image()
        points = read_control_points(job, image, "CONTROL_POINTS", "POINTS_FILE")
        image = image if image.is_placed else placed_by(points, image)
        result = fit(points, image, model=wanted_model(job))
        return {**announce(job, image, result), "OUTPUT": write_rectified(job, image, result, job.progress)}
