"""The tool that rectifies an image with given control points. It is RECTIFY in the 1980 report."""

from __future__ import annotations

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Declarations, Job, Results
from arsim_qgis.tools._compat import POINTS
from arsim_qgis.workflow import Group, options_in


class Rectify(shared.TakesControlPoints):
    ID = "rectify"
    TITLE = "Rectify image"
    GROUP = "registration"
    TAGS = "warp, resample, georeference, gcp, points"
    HELP = (
        "Fits a transformation to control points, rejects the outliers, and writes the georeferenced image.\n\n"
        "Control points that ARSIM found in one file of a scene also work for its other files, at any resolution."
    )

    def declare(self) -> Declarations:
        fitted = "The control points with their residuals in this fit and, for a rejected point, the reason."
        return [
            p.image("The image to rectify. The file is not changed."),
            *shared.given_points(),
            *shared.for_options(options_in(Group.FIT, Group.OUTPUT)),
            shared.rectified(),
            shared.error_map(),
            p.vector_output("FITTED_POINTS", "Fitted points", fitted, holds=POINTS, optional=True),
            shared.report(),
            shared.outline(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.tools._registration import fit_and_save

        return fit_and_save(job)
