"""Extraction of roads, rivers and railways from an image (the 1981 report).

`extract_lines` makes one pass over the image, called a `Run`, for each range of line widths. There are two methods.

The default method (`_learned_tracing`) learns what the lines look like (`_learning`), turns each pixel's probability of
being a line into a ridge response (`_ridges`), and follows the ridges (`_following`).

The report's own method (`_grey_tracing`) works directly on the grey values (`_grey`). It finds starting points
(`_grey_starts`), follows each line step by step (`_local_method`), and bridges gaps (`_regional_method`).

Both methods join their lines into a network (`_network`). A highway (`_highways`) is verified by its cross-section
(`_pavement`). The other exported names are single steps that the `revision` package also uses.
"""

from arsim_core.lines._extract import Lines, extract_lines
from arsim_core.lines._network import mean_strength, merged
from arsim_core.lines._presets import PRESETS, Run
from arsim_core.lines._ridges import FULL, HALF_TURN, Ridges, ridge_reach, ridges_of
from arsim_core.lines._sections import mean_sections
from arsim_core.lines._tracing import trace_lines
