"""Revision of a map from an image (the 1992 paper).

`revise` first measures the offset between the image and the map (`_offset`). For each class of lines (`_lines`) or
areas (`_areas`), it then learns the appearance of the class from the old map, checks whether the image confirms each
mapped object, and finds new objects that look the same. A `Revision` holds the resulting `Changes`, each with one of
the `STATUSES`.

A "cue" is a measurement that is higher where an object is visible (`_cues`). `_evidence` turns cues into probabilities
by two comparisons. Mapped objects are compared with "decoys", which are copies of them on unmapped ground (`_decoys`).
New objects are compared with "spies", which are confirmed objects that were removed from the map and then detected
again.

`edits_of` turns the chosen changes into the `Edits` of one layer. It cuts and joins the lines (`_noding`), and skips
new objects that the layer already has (`_duplicates`).
"""

from arsim_core.revision._changes import BUILT_UP_AREA, STATUSES, Changes, Revision
from arsim_core.revision._edits import Edits, Tolerances, edits_of
from arsim_core.revision._lines import LINE_METHODS
from arsim_core.revision._nearby import largest_gap
from arsim_core.revision._revise import not_shown, revise
