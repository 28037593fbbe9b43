"""The 1980 report's RECTIFY."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Declarations, Results

if TYPE_CHECKING:
    from arsim_core import Placement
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
            shared.elevation(),
            *p.advanced(shared.model(), *shared.output_options()),
            shared.rectified(),
            shared.error_map(),
            *shared.figures(),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import fit
        from arsim_qgis.tools._error_output import write_error_map
        from arsim_qgis.tools._rectified_output import write_rectified
        from arsim_qgis.tools._search import announce, placed_by_points

        image = job.inputs.image()
        points = job.inputs.control_points(image)
        was_placed = image.is_placed
        if not was_placed:
            image = placed_by_points(image, points)
        result = fit(points, image, model=job.values.choice("MODEL", shared.MODELS))
        figures = announce(result, image, job.feedback)
        if was_placed and _handedness(image.placement) != _handedness(result.placement):
            job.feedback.warn("The control points mirror the image. Check that their rows count down from the top.")
        output = write_rectified(job, image, result, job.feedback.progress)
        return {**figures, "OUTPUT": output, **write_error_map(job, image, result)}


def _handedness(placement: Placement) -> bool:
    import numpy as np

    from arsim_core.terrain import levelled

    corner, right, below = levelled(placement).to_map(np.array([(0.0, 0), (1, 0), (0, 1)]))
    return bool(np.linalg.det([right - corner, below - corner]) > 0)
