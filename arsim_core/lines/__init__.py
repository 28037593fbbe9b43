"""Extraction of roads, rivers and railways (the 1981 report).

`extract_lines` makes one `Run` for each range of widths. By default (`_learned_tracing`), a run learns what its lines
look like (`_learning`), turns their probabilities into a ridge response (`_ridges`), and follows that (`_following`).
The report's own way (`_grey_tracing`) reads the grey values (`_grey`), from `_grey_starts` on, by the `_local_method`
and the `_regional_method`. Either joins what it found into a `_network`. `_highways` are verified by their `_pavement`.
The other names are some of those steps, for revision.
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
