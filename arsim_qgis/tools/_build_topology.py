"""The tool that builds a data bank, which stores the map as a planar graph."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputMultipleLayers

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.tools._resources import tr

# The fraction of the progress bar for building the graph. The rest is for writing it.
_WRITING_STARTS = 0.6


class BuildTopology(Algorithm):
    ID = "buildtopology"
    TITLE = "Build topology"
    GROUP = "databank"
    TAGS = "data bank, planar graph, nodes, borders, regions, snap, clean, repair"
    HELP = (
        "Builds one planar graph, the data bank, from any line and polygon layers. It has nodes, borders with the "
        "regions on their left and right, regions with their islands, and skeletons (line features) with the regions "
        "that they cross.\n\nSlivers, overlaps, dangles and invalid rings are fixed, and the log says how many. The "
        "layers regions and skeletons can be used as the map in all other tools."
    )

    def declare(self) -> Declarations:
        tolerance = (
            "The snapping distance, in the first layer's units. The default is 1 % of the median segment length."
        )
        return [
            p.map_layers("Line and polygon layers. The data bank uses the CRS of the first layer."),
            *p.advanced(p.number("TOLERANCE", "Snapping tolerance", tolerance)),
            p.file_output("DATABANK", "Data bank", "A GeoPackage with four layers.", kinds="GeoPackage (*.gpkg)"),
            QgsProcessingOutputMultipleLayers("LAYERS", tr("Map layers of the data bank")),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import ArsimError, build_databank
        from arsim_core.base import interruptible, stage
        from arsim_qgis.files.vectors import DATABANK_TABLES, MAP_TABLES, check_room_for_databank, write_databank
        from arsim_qgis.layers import style_databank_table, wkt_of

        path, staged = job.outputs.file("DATABANK")
        if not path.lower().endswith(".gpkg"):
            raise ArsimError("A data bank is a GeoPackage. Choose a file name that ends in .gpkg.")
        check_room_for_databank(path)
        crs = job.inputs.map_crs()
        objects = job.inputs.map_in(crs).everything()
        tolerance = job.values.optional_number("TOLERANCE")
        bank = interruptible(
            lambda progress: build_databank(objects, tolerance=tolerance, progress=progress),
            stage(job.feedback.progress, 0, _WRITING_STARTS),
        )
        write_databank(bank, staged, wkt_of(crs), progress=stage(job.feedback.progress, _WRITING_STARTS, 1))

        fixed = ", ".join(f"{count} {what}" for what, count in bank.changes.items())
        job.feedback.log(f"{str(bank).strip('<>')}.")
        job.feedback.log(f"Fixed: {fixed or 'nothing'}.")
        sources = {table: f"{path}|layername={table}" for table in DATABANK_TABLES}
        sizes = len(bank.regions), len(bank.skeletons), len(bank.borders), len(bank.nodes)
        for table, size in zip(DATABANK_TABLES, sizes):
            if size:
                job.outputs.arrivals.add(sources[table], table)
                job.outputs.arrivals.style(sources[table], style_databank_table)
        return {"DATABANK": path, "LAYERS": [sources[table] for table in MAP_TABLES]}
