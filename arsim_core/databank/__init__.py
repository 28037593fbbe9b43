"""The map as a planar graph, and its queries (the 1980 report, chapters 3 and 4).

`build_databank` makes a `DataBank` of any lines and polygons. Its borders and skeletons are `Edges`, with a region or
`OUTSIDE` on each side. `measures` gives the area, the perimeter and the like of any geometries.
"""

from arsim_core.databank._bank import OUTSIDE, DataBank, Edges
from arsim_core.databank._building import build_databank
from arsim_core.databank._measures import measures

__all__ = ["OUTSIDE", "DataBank", "Edges", "build_databank", "measures"]
