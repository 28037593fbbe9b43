"""The tool that converts control points to and from the formats of other programs."""

from __future__ import annotations

import arsim_qgis.tools._parameters as p
import arsim_qgis.tools._registration_parameters as shared
from arsim_qgis.tools._algorithm import Declarations, Job, Results
from arsim_qgis.tools._compat import POINTS


class ConvertControlPoints(shared.TakesControlPoints):
    ID = "convertcontrolpoints"
    TITLE = "Convert control points"
    GROUP = "registration"
    TAGS = "import, export, georeferencer, points, gcp, gdal, csv"
    HELP = (
        "Reads control points from a layer or a file, and writes them for the QGIS Georeferencer, for GDAL, or as a "
        "layer. You can then correct a point by hand, and rectify the image again."
    )

    def declare(self) -> Declarations:
        editable = "The control points as a point layer that you can edit."
        points = "A file for the QGIS Georeferencer. Load it there with File > Load GCP Points."
        gcps = "A VRT of the image with the used control points as GCPs, for gdalwarp."
        return [
            p.image("The image in which the control points were measured."),
            *shared.given_points(),
            p.vector_output("OUTPUT", "Control-point layer", editable, holds=POINTS, optional=True),
            p.file_output("POINTS", "Georeferencer points", points, kinds="Points (*.points)", optional=True),
            p.file_output("GCPS", "Image with GCPs", gcps, kinds="VRT (*.vrt)", optional=True),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.files.points import write_gcps, write_points

        image = job.inputs.image()
        points = job.inputs.control_points(image)
        results = {"OUTPUT": job.outputs.write_control_points("OUTPUT", points, image)}
        for name, write in (("POINTS", write_points), ("GCPS", write_gcps)):
            if job.values.has(name):
                path, staged = job.outputs.file(name)
                write(staged, points, image)
                results[name] = path
        return results
