"""The tool that queries a data bank. It includes RAND and MASS of the 1980 report."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingParameterExpression,
    QgsProcessingParameterFile,
    QgsProcessingParameterPoint,
)

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results

if TYPE_CHECKING:
    import numpy as np
    import shapely

    from arsim_core import DataBank, MapObjects

QUERIES = {
    "measures": "Each chosen object, with its measures (MASS)",
    "union": "The union of the chosen objects",
    "boundary": "The boundary of the chosen regions (RAND)",
    "enclosed": "The area around a point, bounded by the chosen objects (RAND)",
    "neighbours": "The neighbours of the chosen regions",
    "intersection": "The intersection of the chosen and the other objects",
    "difference": "The chosen objects minus the other objects",
    "symmetric_difference": "The symmetric difference of the chosen and the other objects",
}


class QueryDataBank(Algorithm):
    ID = "querydatabank"
    TITLE = "Query data bank"
    GROUP = "databank"
    TAGS = "boundary, union, neighbours, area, perimeter, centroid, rand, mass"
    HELP = (
        "Runs a query on the regions (polygons) and skeletons (lines) of a data bank. Each resulting feature has its "
        "area, perimeter, centroid, bounding box, compactness and number of islands."
    )

    def declare(self) -> Declarations:
        bank = QgsProcessingParameterFile("DATABANK", "Data bank", extension="gpkg")
        chosen = QgsProcessingParameterExpression("CHOSEN", "Chosen objects", optional=True)
        others = QgsProcessingParameterExpression("OTHERS", "Other objects", optional=True)
        point = QgsProcessingParameterPoint("POINT", "Point", optional=True)
        fields = "An expression on kind ('region' or 'skeleton'), fid, class and feature, such as class = 'lakes'."
        width = "The width that lines get in the union, the intersection and the differences, in map units."
        return [
            p.explained(bank, "A GeoPackage that was written by 'Build topology'."),
            p.choice("QUERY", "Query", "The result to compute from the chosen objects.", QUERIES),
            p.explained(chosen, f"{fields} The default is all objects."),
            p.explained(others, "A second expression of the same kind, for the intersection and the differences."),
            p.explained(point, "A point inside the area to find, for the query about the area around a point."),
            p.number("WIDTH", "Width of skeletons", width, default=0),
            p.vector_output("OUTPUT", "Query result", "The resulting features, with their measures."),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import measures
        from arsim_qgis.files.vectors import read_databank
        from arsim_qgis.layers import Features, style_highlighted

        path = job.values.file("DATABANK")
        bank, crs = _awaited(job, read_databank, path)
        job.outputs.arrivals.namesake = Path(path).stem
        query = job.values.choice("QUERY", QUERIES)
        answer = _Questions(job, bank, crs).answer(query)
        is_linear = query == "boundary" or (len(answer) > 0 and not answer.is_region.any())
        kind = "MultiLineString" if is_linear else "MultiPolygon"
        columns = {"class": answer.layer, "feature": answer.feature, **_awaited(job, measures, answer.geometry)}
        features = Features.of(kind, answer.geometry, columns, crs)
        return {"OUTPUT": job.outputs.write_features("OUTPUT", features, style=style_highlighted)}


def _awaited(job: Job, work: Callable[..., Any], *arguments: object, **options: object) -> Any:
    """Call a long-running function on another thread, so that the user can cancel while it runs."""
    from arsim_core.base import interruptible

    return interruptible(lambda _: work(*arguments, **options), lambda _: job.feedback.poll())


class _Questions:
    """The queries on the regions and skeletons that the user has chosen."""

    def __init__(self, job: Job, bank: DataBank, crs: str) -> None:
        self._job = job
        self._bank = bank
        self._crs = crs
        self._regions, self._skeletons = self._selection("CHOSEN")

    def answer(self, query: str) -> MapObjects:
        import numpy as np

        from arsim_core import MapObjects

        if query == "measures":
            return self._chosen_objects()
        if query == "neighbours":
            return self._bank.regions[self._bank.neighbours(self._regions)]
        shape = self._shape(query)
        # `MapObjects.of` would split the answer into its parts.
        whole = MapObjects(np.array([shape], object), np.array([query], object), np.array([-1]))
        return whole[:0] if shape.is_empty else whole

    def _chosen_objects(self) -> MapObjects:
        if not self._regions.any():
            return self._bank.lines[self._skeletons]
        if self._skeletons.any():
            self._job.feedback.warn(
                "A layer has only one geometry type, so only regions are listed. Choose kind = 'skeleton' for lines."
            )
        return self._bank.regions[self._regions]

    def _shape(self, query: str) -> shapely.Geometry:
        if query == "boundary":
            return _awaited(self._job, self._bank.boundary, self._regions)
        if query == "enclosed":
            return self._enclosed()
        if query == "union":
            return self._area(self._regions, self._skeletons)
        return self._set_operation(query)

    def _enclosed(self) -> shapely.Geometry:
        from arsim_core import ArsimError
        from arsim_qgis.layers import crs_from

        if not self._job.values.has("POINT"):
            raise ArsimError("This query needs a point inside the area. Set 'Point'.")
        point = self._job.values.point("POINT", crs_from(self._crs))
        return _awaited(self._job, self._bank.enclosed, point.x(), point.y(), self._regions, self._skeletons)

    def _set_operation(self, name: str) -> shapely.Geometry:
        """Apply the shapely function `name` to both selections. Drop the lines and points where they only touch."""
        import shapely

        from arsim_core import ArsimError, MapObjects

        if not self._job.values.has("OTHERS"):
            raise ArsimError("This query needs a second selection. Set 'Other objects'.")
        chosen = self._area(self._regions, self._skeletons)
        others = self._area(*self._selection("OTHERS"))
        parts = MapObjects.of(_awaited(self._job, getattr(shapely, name), chosen, others))
        return shapely.MultiPolygon(list(parts.geometry[parts.is_region]))

    def _area(self, regions: np.ndarray, skeletons: np.ndarray) -> shapely.Geometry:
        return _awaited(self._job, self._bank.area, regions, skeletons, width=self._job.values.number("WIDTH"))

    def _selection(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return two boolean arrays: the regions and the skeletons for which a parameter's expression is true."""
        expression = self._job.values.text(name) or "true"
        regions = self._satisfying(expression, "region", self._bank.regions)
        skeletons = self._satisfying(expression, "skeleton", self._bank.lines)
        return regions, skeletons

    def _satisfying(self, expression: str, kind: str, objects: MapObjects) -> np.ndarray:
        import numpy as np

        from arsim_qgis.layers import Features

        columns = {
            "kind": np.full(len(objects), kind, object),
            "fid": np.arange(len(objects)) + 1,
            "class": objects.layer,
            "feature": objects.feature,
        }
        features = Features.of("Unknown", objects.geometry, columns, self._crs)
        return features.satisfy(expression, poll=self._job.feedback.poll)
