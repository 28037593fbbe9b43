"""Revision of a map from an image (the 1992 paper).

`revise` first measures how the image lies (`_offset`). For each class of `_lines` or `_areas` it then learns an
appearance from the old map, tells of each mapped object whether the image confirms it, and finds new ones that look
the same. `_evidence` turns the `_cues` into probabilities, by comparing mapped objects with `_decoys`, and new ones
with spies. A `Revision` holds the `Changes`, each with one of the `STATUSES`.

`edits_of` turns the chosen changes into the `Edits` of one layer, whose lines `_noding` cuts and joins. It leaves
out the `_duplicates`, which the layer has already.
"""

from arsim_core.revision._changes import BUILT_UP_AREA, STATUSES, Changes, Revision
from arsim_core.revision._edits import Edits, Tolerances, edits_of
from arsim_core.revision._lines import LINE_METHODS
from arsim_core.revision._nearby import largest_gap
from arsim_core.revision._revise import not_shown, revise

__all__ = [
    "BUILT_UP_AREA",
    "LINE_METHODS",
    "STATUSES",
    "Changes",
    "Edits",
    "Revision",
    "Tolerances",
    "edits_of",
    "largest_gap",
    "not_shown",
    "revise",
]
