"""Recognition by least-squares edge matching: the map's outline is fitted to the edges in the image."""

from __future__ import annotations

from arsim_core.matching import align
from arsim_core.objects import transformed
from arsim_core.recognition._recognizer import Detection, Recognizer, Target


def match_edges(target: Target) -> Detection:
    """Fit an object's outline to the edges in the image, and return the fitted outline as its pattern."""
    on_edges = align(target.chip, target.geometry)
    outline = transformed(target.geometry, on_edges)
    return Detection(outline, on_edges.share_on_edge, on_edges.parameters, on_edges=on_edges)


# The shaded side of a roof often has no visible edge, so less than half of the outline is enough.
EDGES = Recognizer("edges", match_edges, least_similarity=0.4, edge_weight=None, searches=False)
