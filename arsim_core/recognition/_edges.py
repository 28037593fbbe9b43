"""Edge-direction matching (the 1996 paper): the object, laid onto the image's edges, is its own pattern."""

from __future__ import annotations

from arsim_core.recognition._recognizer import Detection, Recognizer, Target


def match_edges(target: Target) -> Detection:
    return Detection(target.aligned, target.alignment.share_on_edge)


# A roof's shaded side often has no edge, so less than half of the outline suffices.
EDGES = Recognizer("edges", match_edges, least_similarity=0.4, edge_weight=None)
