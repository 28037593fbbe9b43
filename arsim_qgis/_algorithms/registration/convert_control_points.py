"""Control points to and from other programs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arsim_qgis import _compat
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.registration import shared

if TYPE_CHECKING:
    from arsim_qgis._job import Job


class ConvertControlPoints(shared.TakesControlPoints):
    ID, TITLE, GROUP = "convertcontrolpoints", "Convert control points", "registration"
    TAGS = "import, export, georeferencer, points, gcp, gdal, csv"
    HELP = (
        "Takes control points from a layer or a file, and writes them for the QGIS Georeferencer, for GDAL, or as a "
        "layer. Fix a point by hand there, and rectify again."
    )

    def declare(self) -> list[Any]:
        return [
            p.image("The image that the points were measured in."),
            *shared.given_points(),
            p.vector_output(
                "OUTPUT", "Control-point layer", "A layer that you can edit.", _compat.POINTS, optional=True
            ),
            p.file_output(
                "POINTS",
                "Georeferencer points",
                "Load it with File > Load GCP Points.",
                "Points (*.points)",
                optional=True,
            ),
            p.file_output(
                "GCPS",
                "Image with GCPs",
                "A VRT that carries the used points, for gdalwarp.",
                "VRT (*.vrt)",
                optional=True,
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_qgis._control_points import read_control_points, write_layer
        from arsim_qgis.files._points import write_gcps, write_points

        image = job.image()
        points = read_control_points(job, image, "CONTROL_POINTS", "POINTS_FILE")
        results = {"OUTPUT": write_layer(job, points, image, "OUTPUT")}
        for name, write in (("POINTS", write_points), ("GCPS", write_gcps)):
            if job.wants(name):
                results[name], staged = job.output_file(name)
                write(staged, points, image, image.crs)
        return results
