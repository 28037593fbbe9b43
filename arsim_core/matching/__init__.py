"""Matching."""

from arsim_core.matching._line_detection import corridor_path
from arsim_core.matching._look import (
    appearance,
    border_look,
    discriminant,
    look_responses,
    region_look,
    response_surfaces,
)
from arsim_core.matching._orientation import REACH, Whitening, edge_evidence, inner, ridge_evidence
from arsim_core.matching._path_search import COSTS, HEURISTICS, a_star
from arsim_core.matching._surfaces import distances, doubled, fine_surfaces, peaks, score_surfaces, standardised
from arsim_core.matching._survey import TILE, Look, Survey, reduced_frame

__all__ = [
    "COSTS",
    "HEURISTICS",
    "REACH",
    "TILE",
    "Look",
    "Survey",
    "Whitening",
    "a_star",
    "appearance",
    "border_look",
    "corridor_path",
    "discriminant",
    "distances",
    "doubled",
    "edge_evidence",
    "fine_surfaces",
    "inner",
    "look_responses",
    "peaks",
    "reduced_frame",
    "region_look",
    "response_surfaces",
    "ridge_evidence",
    "score_surfaces",
    "standardised",
]
