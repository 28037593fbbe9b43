"""Extraction of roads, rivers and railways (the 1981 report).

`extract_lines` makes one `Run` for each range of widths. A run learns what its lines look like (`_learning`), turns
their probabilities into a ridge response (`_ridges`), follows the ridges (`_following`), and joins what it found into
a network (`_network`). The other names are some of those steps, for revision.
"""

from arsim_core.lines._extract import Lines, extract_lines
from arsim_core.lines._network import mean_strength, merged
from arsim_core.lines._presets import PRESETS, Run
from arsim_core.lines._ridges import FULL, HALF_TURN, Ridges, ridge_reach, ridges_of
from arsim_core.lines._sections import mean_sections
from arsim_core.lines._tracing import trace_lines

__all__ = [
    "FULL",
    "HALF_TURN",
    "PRESETS",
    "Lines",
    "Ridges",
    "Run",
    "extract_lines",
    "mean_sections",
    "mean_strength",
    "merged",
    "ridge_reach",
    "ridges_of",
    "trace_lines",
]
