"""The tool that compares a map with a newer image, after the 1992 paper on map revision."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.tools._compat import LINES, POLYGONS
from arsim_qgis.tools._revisions import REVISED_FROM, revisions

if TYPE_CHECKING:
    from qgis.core import QgsVectorLayer

    from arsim_core import Revision
    from arsim_qgis.files.rasters import RasterFile

LINE_METHODS = {"learned": "Learned from the map", "median": "Original minus median", "templates": "Template matching"}


class ReviseMap(Algorithm):
    ID = "revisemap"
    TITLE = "Revise map"
    GROUP = "lines"
    TAGS = "change detection, update, new roads, missing, buildings, built-up"
    HELP = (
        "Checks for each section of road and each building whether the image confirms it, and finds new ones that look "
        "like the confirmed ones. The map is not changed. Accept or reject the changes in Raster > ARSIM > Review "
        "Changes, and then run 'Apply revision' to write a revised copy.\n\nThe field confidence is the probability "
        "that a status is correct. A class that is not visible in the image is not judged. The image must be aligned "
        "with the map to within 10 pixels. If it is not, run 'Register image to map' first."
    )

    def declare(self) -> Declarations:
        tolerance = "How far a line in the image may be from its position in the map."
        method = "The two filters (1992 paper) are fast, but find only lines brighter or darker than both sides."
        statuses = "The field status is confirmed, missing, hidden or new. Enter yes or no in the field accepted."
        return [
            p.image("A newer image of the mapped area."),
            p.map_layers(
                "Roads or rivers as lines, and buildings or built-up areas as polygons. Each layer is a class."
            ),
            *p.advanced(
                p.number("TOLERANCE", "Tolerance (pixels)", tolerance, default=4, least=0.5, most=100),
                p.choice("LINE_METHOD", "Line detection method", method, LINE_METHODS),
            ),
            p.vector_output("LINES", "Revised lines", statuses, holds=LINES, optional=True),
            p.vector_output("AREAS", "Revised areas", statuses, holds=POLYGONS, optional=True),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.workflow import revised

        image = job.inputs.image()
        tolerance, method = job.values.number("TOLERANCE"), job.values.choice("LINE_METHOD", LINE_METHODS)
        revision = revised(image, job.inputs.map_over(image), tolerance, method, job.work)
        return {name: _write_changes(job, name, revision, image) for name in ("LINES", "AREAS")}


def _write_changes(job: Job, name: str, revision: Revision, image: RasterFile) -> str | None:
    """Write the output LINES or AREAS, with the map's attributes and an empty field for the user's decisions."""
    from arsim_qgis.layers import Attributes, Features, GeometryType, new_field, style_by_status
    from arsim_qgis.workflow import change_table, new_decision_field

    table = change_table(revision, image, of_lines=name == "LINES")
    other_geometry = GeometryType.POLYGON if name == "LINES" else GeometryType.LINE
    attributes = Attributes([layer for layer in job.inputs.map_layers() if layer.geometry_type != other_geometry])
    rows = attributes.rows(table.columns["layer"], table.columns["feature"])
    fields = attributes.fields(list(table.columns))
    fields.append(new_field(new_decision_field(fields.names()), str))
    features = Features.of(*table).extended(fields, ([*row, None] for row in rows))
    image_id = job.inputs.references["INPUT"][0].id

    def finish(layer: QgsVectorLayer) -> None:
        style_by_status(layer)
        layer.setCustomProperty(REVISED_FROM, image_id)
        revisions.loaded.emit(layer)

    return job.outputs.write_features(name, features, style=finish)
