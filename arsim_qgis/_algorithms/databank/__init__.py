"""Map data bank."""

from arsim_qgis._algorithms.databank.build_topology import BuildTopology
from arsim_qgis._algorithms.databank.query import QueryDataBank
from arsim_qgis._algorithms.databank.rasterize_map import RasterizeMap
from arsim_qgis._algorithms.databank.trace_map import TraceMap

ALGORITHMS: list[type] = [BuildTopology, QueryDataBank, RasterizeMap, TraceMap]
