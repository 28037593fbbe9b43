"""The map as a planar graph, its queries and its masks."""

from arsim_core.databank._bank import OUTSIDE, DataBank, Edges, measures
from arsim_core.databank._building import build_databank

__all__ = ["OUTSIDE", "DataBank", "Edges", "build_databank", "measures"]
