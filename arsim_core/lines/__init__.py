"""Extraction of roads, rivers and railways."""

from arsim_core.lines._bars import Bars
from arsim_core.lines._extract import Lines, bars_of, extract_lines, scaled, traced
from arsim_core.lines._learning import look_of_known
from arsim_core.lines._presets import PRESETS, Run
from arsim_core.lines._sections import mean_sections, measured

__all__ = [
    "PRESETS",
    "Bars",
    "Lines",
    "Run",
    "bars_of",
    "extract_lines",
    "look_of_known",
    "mean_sections",
    "measured",
    "scaled",
    "traced",
]
