"""The 1992 paper's map revision."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arsim_qgis import _compat, _styles
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job


class ReviseMap(Algorithm):
    ID, TITLE, GROUP = "revisemap", "Revise map", "lines"
    TAGS = "change detection, update, new roads, missing, buildings, built-up"
    HELP = (
        "Tells of each stretch of road and each building whether the image confirms it, and finds new ones that look "
        "like the confirmed. Sort by confidence to review the doubtful first. The map is not changed.\n\n"
        "The image must fit the map to within 10 pixels. If it does not, run 'Register image to map' first."
    )

    def declare(self) -> list[Any]:
        statuses = "The field status is confirmed, missing, hidden or new."
        return [
            p.image("A newer image of the mapped area."),
            p.map_layers("Roads or rivers as lines; buildings or built-up areas as polygons. Each layer is a class."),
            *p.advanced(
                p.number(
                    "TOLERANCE", "Tolerance (pixels)", "How far beside its mapped place a line may run.", 4, 0.5, 100
                )
            ),
            p.vector_output("LINES", "Revised lines", statuses, _compat.LINES, optional=True),
            p.vector_output("AREAS", "Revised areas", statuses, _compat.POLYGONS, optional=True),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        import numpy as np
        import shapely

        from arsim_core import revise
        from arsim_core.revision import STATUSES
        from arsim_qgis.report._figures import metres_per_pixel

        image = job.image()
        source = job.map_over(image)
        metres = float(np.nan_to_num(metres_per_pixel(image, image.placement), nan=1))
        revision = revise(
            image,
            source,
            tolerance=job.number("TOLERANCE"),
            metres_per_pixel=metres,
            executor=job.executor,
            progress=job.progress,
        )
        job.log(f"The image lies {np.hypot(*revision.offset):.1f} px from the map.")
        lengths = shapely.length(shapely.transform(revision.lines.geometry, image.placement.to_pixels)) * metres / 1000
        job.log(
            "Lines: " + ", ".join(f"{lengths[revision.lines.status == s].sum():.2f} km {s}" for s in STATUSES) + "."
        )
        job.log("Areas: " + ", ".join(f"{(revision.areas.status == s).sum()} {s}" for s in STATUSES) + ".")
        return {
            "LINES": _write(job, "LINES", _compat.WkbType.LineString, image, revision.lines),
            "AREAS": _write(job, "AREAS", _compat.WkbType.Polygon, image, revision.areas),
        }


def _write(job: Job, name: str, kind: Any, image: Any, changes: Any) -> str | None:
    from arsim_qgis._attributes import Attributes
    from arsim_qgis._raster_layers import crs_of
    from arsim_qgis._vector_output import fields_of, geometries_of, rows_of, write_features

    columns = {title: getattr(changes, title) for title in ("status", "confidence", "kind", "layer", "feature")}
    other = _compat.POLYGON if name == "LINES" else _compat.LINE
    attributes = Attributes([layer for layer in job.layers() if layer.geometry_type != other])
    fields = fields_of(columns)
    fields.extend(attributes.fields(list(columns)))
    rows = (own + kept for own, kept in zip(rows_of(columns), attributes.rows(changes.layer, changes.feature)))
    output = write_features(job, name, kind, crs_of(image), fields, zip(geometries_of(changes.geometry), rows))
    return job.styled(output, _styles.by_status)
