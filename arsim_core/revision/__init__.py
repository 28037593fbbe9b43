"""Revision of a map from an image (the 1992 paper).

`revise` first measures how far off the image lies (`_offset`). It then learns each class from the old map, tells of
each mapped object whether the image confirms it, and finds new ones that look the same: `_lines` for lines, and
`_areas` for buildings and built-up areas. A `Revision` holds the `Changes`, each with one of the `STATUSES`.

`edits_of` turns the chosen changes into the `Edits` of one layer, whose lines `_noding` cuts and joins.
"""

from arsim_core.revision._changes import STATUSES, Changes, Revision
from arsim_core.revision._edits import Edits, edits_of
from arsim_core.revision._revise import revise

__all__ = ["STATUSES", "Changes", "Edits", "Revision", "edits_of", "revise"]
