"""The 1992 paper's map revision."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Results
from arsim_qgis.tools._compat import LINES, POLYGONS

if TYPE_CHECKING:
    from arsim_core import Revision
    from arsim_qgis.files import RasterFile
    from arsim_qgis.tools._feedback import Feedback
    from arsim_qgis.tools._job import Job


class ReviseMap(Algorithm):
    ID = "revisemap"
    TITLE = "Revise map"
    GROUP = "lines"
    TAGS = "change detection, update, new roads, missing, buildings, built-up"
    HELP = (
        "Tells of each stretch of road and each building whether the image confirms it, and finds new ones that look "
        "like the confirmed. Sort by confidence to review the least certain first. The map is not changed.\n\n"
        "The image must fit the map to within 10 pixels. If it does not, run 'Register image to map' first."
    )

    def declare(self) -> Declarations:
        tolerance = "How far beside its mapped place a line may run."
        statuses = "The field status is confirmed, missing, hidden or new."
        return [
            p.image("A newer image of the mapped area."),
            p.map_layers("Roads or rivers as lines; buildings or built-up areas as polygons. Each layer is a class."),
            *p.advanced(p.number("TOLERANCE", "Tolerance (pixels)", tolerance, default=4, least=0.5, most=100)),
            p.vector_output("LINES", "Revised lines", statuses, holds=LINES, optional=True),
            p.vector_output("AREAS", "Revised areas", statuses, holds=POLYGONS, optional=True),
        ]

    def execute(self, job: Job) -> Results:
        import numpy as np

        from arsim_core import revise
        from arsim_qgis.files import metres_per_pixel

        image = job.inputs.image()
        old_map = job.inputs.map_over(image)
        pixel_metres = float(np.nan_to_num(metres_per_pixel(image, image.placement), nan=1))
        revision = revise(
            image,
            old_map,
            tolerance=job.values.number("TOLERANCE"),
            metres_per_pixel=pixel_metres,
            executor=job.executor,
            progress=job.feedback.progress,
        )
        _log_totals(job.feedback, revision, image, pixel_metres)
        return {name: _write_changes(job, name, revision, image) for name in ("LINES", "AREAS")}


def _log_totals(feedback: Feedback, revision: Revision, image: RasterFile, pixel_metres: float) -> None:
    import numpy as np
    import shapely

    from arsim_core.revision import STATUSES

    in_pixels = shapely.transform(revision.lines.geometry, image.placement.to_pixels)
    kilometres = shapely.length(in_pixels) * pixel_metres / 1000
    lines = (f"{kilometres[revision.lines.status == status].sum():.2f} km {status}" for status in STATUSES)
    areas = (f"{(revision.areas.status == status).sum()} {status}" for status in STATUSES)
    feedback.log(f"The image lies {np.hypot(*revision.offset):.1f} px from the map.")
    feedback.log(f"Lines: {', '.join(lines)}.")
    feedback.log(f"Areas: {', '.join(areas)}.")


def _write_changes(job: Job, name: str, revision: Revision, image: RasterFile) -> str | None:
    """The output LINES or AREAS, with the attributes that its objects have in the map."""
    from arsim_qgis.layers import Attributes, Features, GeometryType, WkbType, crs_of, style_by_status

    if name == "LINES":
        changes, wkb_type, other_geometry = revision.lines, WkbType.LineString, GeometryType.POLYGON
    else:
        changes, wkb_type, other_geometry = revision.areas, WkbType.Polygon, GeometryType.LINE
    columns = {
        "status": changes.status,
        "confidence": changes.confidence,
        "kind": changes.kind,
        "layer": changes.layer,
        "feature": changes.feature,
    }
    features = Features.of(changes.geometry, columns, wkb_type=wkb_type, crs=crs_of(image))
    attributes = Attributes([layer for layer in job.inputs.map_layers() if layer.geometry_type != other_geometry])
    features = features.extended(attributes.fields(list(columns)), attributes.rows(changes.layer, changes.feature))
    return job.outputs.write_features(name, features, style=style_by_status)
