"""Least-squares edge matching: the object, laid onto the image's edges, is its own pattern."""

from __future__ import annotations

from arsim_core.matching import align
from arsim_core.objects import transformed
from arsim_core.recognition._recognizer import Detection, Recognizer, Target


def match_edges(target: Target) -> Detection:
    on_edges = align(target.chip, target.geometry)
    outline = transformed(target.geometry, on_edges)
    return Detection(outline, on_edges.share_on_edge, on_edges.parameters, on_edges=on_edges)


# A roof's shaded side often has no edge, so less than half of the outline suffices.
EDGES = Recognizer("edges", match_edges, least_similarity=0.4, edge_weight=None, searches=False)
