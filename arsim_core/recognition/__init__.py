"""Recognition of single objects, as in the 1978 and 1980 papers.

`recognize` scores each object (`_scoring`), locates it roughly with its neighbours' help (`_locating`), ranks the
objects (`_selection`), and has a `Recognizer` find each one's pattern (`_patterns`). Each recogniser has a file, and
`_catalogue` lists them. `_verification` gives the verdicts, with the help of the map's `_graph`.
"""

from arsim_core.recognition._catalogue import METHODS
from arsim_core.recognition._recognize import recognize
from arsim_core.recognition._result import Recognition

__all__ = ["METHODS", "Recognition", "recognize"]
