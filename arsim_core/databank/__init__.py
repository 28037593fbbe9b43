"""The data bank: the map as a planar graph, with its queries (the 1980 report, chapters 3 and 4).

`build_databank` makes a `DataBank` from any lines and polygons. Its borders (between regions) and its skeletons (the
map's lines) are `Edges`, which have a region or `OUTSIDE` on each side. `measures` computes the area, the perimeter and
other measures of any geometries.
"""

from arsim_core.databank._bank import OUTSIDE, DataBank, Edges
from arsim_core.databank._building import build_databank
from arsim_core.databank._measures import measures
