"""The 1980 report's RECTIFY."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Declarations, Results

if TYPE_CHECKING:
    from arsim_qgis.tools._job import Job


class Rectify(shared.TakesControlPoints):
    ID = "rectify"
    TITLE = "Rectify image"
    GROUP = "registration"
    TAGS = "warp, resample, georeference, gcp, points"
    HELP = (
        "Fits a model to control points, leaving out the outliers, and writes the image where they put it.\n\n"
        "Points that ARSIM found in one file of a scene also serve its other files, at any resolution."
    )

    def declare(self) -> Declarations:
        return [
            p.image("The image to rectify. It is not changed."),
            *shared.given_points(),
            *p.advanced(shared.model(), shared.elevation(), *shared.output_options()),
            shared.rectified(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import fit
        from arsim_qgis.tools._rectified_output import write_rectified
        from arsim_qgis.tools._search import announce, placed_by_points

        image = job.inputs.image()
        points = job.inputs.control_points(image)
        if not image.is_placed:
            image = placed_by_points(image, points)
        result = fit(points, image, model=job.values.choice("MODEL", shared.MODELS))
        figures = announce(result, image, job.feedback)
        return {**figures, "OUTPUT": write_rectified(job, image, result, job.feedback.progress)}
