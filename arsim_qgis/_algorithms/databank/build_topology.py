"""The map as a planar graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingContext, QgsProcessingOutputMultipleLayers

from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm, tr

if TYPE_CHECKING:
    from arsim_qgis._job import Job


class BuildTopology(Algorithm):
    ID, TITLE, GROUP = "buildtopology", "Build topology", "databank"
    TAGS = "data bank, planar graph, nodes, borders, regions, snap, clean, repair"
    HELP = (
        "Makes one planar graph of any line and polygon layers: nodes, borders with the regions on their left and "
        "right, regions with their islands, and skeletons with the regions that they cross.\n\n"
        "Slivers, overlaps, dangles and invalid rings are mended, and the log says how many. The layers regions and "
        "skeletons serve as the map in all other tools."
    )

    def declare(self) -> list[Any]:
        tolerance = (
            "What is nearer than this, in the first layer's units, is snapped. By default 1 % of the median segment."
        )
        return [
            p.map_layers("Line and polygon layers. The data bank takes the CRS of the first."),
            *p.advanced(p.number("TOLERANCE", "Tolerance", tolerance, None, 0)),
            p.file_output("DATABANK", "Data bank", "A GeoPackage with four layers.", "GeoPackage (*.gpkg)"),
            QgsProcessingOutputMultipleLayers("LAYERS", tr("The data bank's map layers")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_core import ArsimError, build_databank
        from arsim_core.base import interruptible, stage
        from arsim_qgis._raster_layers import wkt_of
        from arsim_qgis.files._databank import MAP_TABLES, write_databank

        path, staged = job.output_file("DATABANK")
        if not path.lower().endswith(".gpkg"):
            raise ArsimError("A data bank is a GeoPackage. Name a file that ends in .gpkg.")
        objects, tolerance = job.map().everything(), job.number("TOLERANCE")
        bank = interruptible(
            lambda told: build_databank(objects, tolerance=tolerance, progress=told), stage(job.progress, 0, 0.6)
        )
        write_databank(bank, staged, wkt_of(job.map_crs()), progress=stage(job.progress, 0.6, 1))
        job.log(f"{str(bank)[1:-1]}.")
        job.log("Mended: " + (", ".join(f"{count} {what}" for what, count in bank.changes.items()) or "nothing") + ".")
        if job.context.project():
            for table in (*MAP_TABLES, "borders", "nodes"):
                details = QgsProcessingContext.LayerDetails(table, job.context.project(), table)
                job.context.addLayerToLoadOnCompletion(f"{path}|layername={table}", details)
        return {"DATABANK": path, "LAYERS": [f"{path}|layername={table}" for table in MAP_TABLES]}
