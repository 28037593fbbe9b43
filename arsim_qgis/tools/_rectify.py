"""The 1980 report's RECTIFY."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Declarations, Results
from arsim_qgis.tools._compat import POINTS

if TYPE_CHECKING:
    from arsim_qgis.tools._job import Job

_RASTER_ENDS = 0.97  # share of the progress bar; the rest is for the points and the report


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
        fitted = "The control points with their residuals in this fit, and the reason if one was rejected."
        return [
            p.image("The image to rectify. It is not changed."),
            *shared.given_points(),
            shared.elevation(),
            *p.advanced(shared.model(), *shared.output_options()),
            shared.rectified(),
            shared.error_map(),
            p.vector_output("FITTED_POINTS", "Fitted points", fitted, holds=POINTS, optional=True),
            shared.report(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.tools._search import write_evidence, write_rectified
        from arsim_qgis.workflow import fitted

        image = job.inputs.image()
        points = job.inputs.control_points(image)
        finding = fitted(image, points, job.values.choice("MODEL", shared.MODELS), job.feedback)
        output = write_rectified(job, finding, job.work.stage(0, _RASTER_ENDS))
        return {"OUTPUT": output, **write_evidence(job, finding, points_name="FITTED_POINTS")}
