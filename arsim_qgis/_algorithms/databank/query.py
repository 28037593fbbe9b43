"""The data bank's queries: the 1980 report's RAND and MASS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFile,
    QgsProcessingParameterPoint,
)

from arsim_qgis import _compat, _styles
from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job

QUERIES = {
    "measures": "Each chosen object, with its measures (MASS)",
    "union": "The union of the chosen objects",
    "boundary": "The boundary of the chosen regions (RAND)",
    "enclosed": "The area around a point, bounded by the chosen objects (RAND)",
    "neighbours": "The neighbours of the chosen regions",
    "intersection": "What the chosen and the other objects have in common",
    "difference": "The chosen objects without the others",
    "symmetric_difference": "What is in the chosen or the other objects, but not in both",
}


class QueryDataBank(Algorithm):
    ID, TITLE, GROUP = "querydatabank", "Query data bank", "databank"
    TAGS = "boundary, union, neighbours, area, perimeter, centroid, rand, mass"
    HELP = (
        "Answers a question about the regions and skeletons of a data bank. Each answer comes with its area, "
        "perimeter, centre of gravity, window, compactness and number of islands."
    )

    def declare(self) -> list[Any]:
        fields = "An expression over kind ('region' or 'skeleton'), fid, class and feature, such as class = 'lakes'."
        return [
            p.explained(
                QgsProcessingParameterFile("DATABANK", "Data bank", extension="gpkg"), "From 'Build topology'."
            ),
            p.choice("QUERY", "Query", "What to find.", QUERIES),
            p.explained(
                QgsProcessingParameterExpression("CHOSEN", "Chosen objects", optional=True), f"{fields} By default all."
            ),
            p.explained(
                QgsProcessingParameterExpression("OTHERS", "Other objects", optional=True),
                "Likewise, for the set operations.",
            ),
            p.explained(
                QgsProcessingParameterPoint("POINT", "Point", optional=True), "A place within the enclosed area."
            ),
            p.number("WIDTH", "Width of skeletons", "In the map's units, for the union and the set operations.", 0, 0),
            p.vector_output("OUTPUT", "Answer", "Its objects, with their measures.", _compat.ANY_GEOMETRY),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        import numpy as np
        import shapely
        from qgis.core import QgsCoordinateReferenceSystem

        from arsim_core import ArsimError, MapObjects, measures
        from arsim_qgis.files._databank import read_databank

        bank, wkt = read_databank(job.value("File", "DATABANK"))
        crs, query, width = QgsCoordinateReferenceSystem.fromWkt(wkt), job.choice("QUERY", QUERIES), job.number("WIDTH")
        regions, skeletons = _selected(job, bank, "CHOSEN")
        if query == "measures":
            answer = bank.regions[regions] if regions.any() else bank.lines[skeletons]
            if regions.any() and skeletons.any():
                job.warn(
                    "A layer holds one kind of object, so only regions are listed. Choose kind = 'skeleton' for lines."
                )
        elif query == "neighbours":
            answer = bank.regions[bank.neighbours(regions)]
        else:
            if query == "boundary":
                shape = bank.boundary(regions)
            elif query == "enclosed":
                if not job.wants("POINT"):
                    raise ArsimError("This query needs a point within the area.")
                point, beside = (
                    job.algorithm.parameterAsPoint(job.parameters, "POINT", job.context, crs),
                    np.append(regions, False),
                )
                borders = beside[bank.borders.left] | beside[bank.borders.right]
                shape = bank.enclosed(point.x(), point.y(), borders=borders, skeletons=skeletons)
            elif query == "union":
                shape = bank.area(regions, skeletons, width=width)
            elif job.wants("OTHERS"):
                others = bank.area(*_selected(job, bank, "OTHERS"), width=width)
                parts = MapObjects.of(getattr(shapely, query)(bank.area(regions, skeletons, width=width), others))
                shape = shapely.MultiPolygon(list(parts.geometry[parts.is_region]))
            else:
                raise ArsimError("A set operation needs the other objects too.")
            answer = MapObjects(np.array([shape], object), np.array([query], object), np.array([-1]))[
                : int(not shape.is_empty)
            ]
        is_linear = query == "boundary" or (len(answer) and not answer.is_region.any())
        kind = _compat.WkbType.MultiLineString if is_linear else _compat.WkbType.MultiPolygon
        columns = {"class": answer.layer, "feature": answer.feature, **measures(answer.geometry)}
        return {"OUTPUT": job.write_features("OUTPUT", kind, crs, answer.geometry, columns, style=_styles.highlighted)}


def _selected(job: Job, bank: Any, name: str) -> list[Any]:
    """Which regions, and which skeletons, the parameter's expression holds for."""
    import numpy as np

    from arsim_core import ArsimError
    from arsim_qgis._vector_output import fields_of, geometries_of, rows_of

    expression, context, found = QgsExpression(job.value("Expression", name) or "true"), QgsExpressionContext(), []
    for kind, objects in (("region", bank.regions), ("skeleton", bank.lines)):
        count = len(objects)
        columns = {
            "kind": np.full(count, kind, object),
            "fid": np.arange(count) + 1,
            "class": objects.layer,
            "feature": objects.feature,
        }
        feature, holds = QgsFeature(fields_of(columns)), []
        for geometry, row in zip(geometries_of(objects.geometry), rows_of(columns)):
            job.beat()
            feature.setAttributes(row)
            feature.setGeometry(geometry)
            context.setFeature(feature)
            holds.append(bool(expression.evaluate(context)))
            if expression.hasParserError() or expression.hasEvalError():
                raise ArsimError(
                    f"The expression cannot be used: {expression.parserErrorString() or expression.evalErrorString()}"
                )
        found.append(np.array(holds, bool))
    return found
