"""The list of the recognition methods that a user can choose."""

from __future__ import annotations

from arsim_core.recognition._adapt import ADAPT
from arsim_core.recognition._edges import EDGES
from arsim_core.recognition._lindet import LINDET
from arsim_core.recognition._plane import PLANE
from arsim_core.recognition._shift import SHIFT
from arsim_core.recognition._thin_edges import THIN_EDGES
from arsim_core.recognition._thresh import THRESH

# Add new methods at the end. The tool lists its choices in this order, and saved models rely on it.
RECOGNIZERS = {recognizer.name: recognizer for recognizer in (SHIFT, THRESH, ADAPT, PLANE, LINDET, EDGES, THIN_EDGES)}
METHODS = ("auto", *RECOGNIZERS)
