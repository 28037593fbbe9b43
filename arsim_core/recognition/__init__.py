"""Recognition of single map objects in an image, as in the 1978 and 1980 papers.

`recognize` computes a score surface for each object (`_scoring`), locates the object approximately with the help of its
neighbours (`_locating`), and ranks the objects (`_selection`). A `Recognizer` then finds each object's pattern
(`_patterns`). Each recogniser has its own file, and `_catalogue` lists them. Finally, `_verification` accepts or
rejects each pattern, also using the objects that touch it in the map (`_graph`).

A "pattern" is the shape in the image that corresponds to a map object. A "chip" is the small part of the image around
one object. "Nominal" pixel coordinates are those that the image's existing georeferencing gives.
"""

from arsim_core.recognition._catalogue import METHODS
from arsim_core.recognition._recognize import recognize
from arsim_core.recognition._result import Recognition
