"""Finding single map objects in an image."""

from arsim_core.recognition._locating import edge_surfaces
from arsim_core.recognition._recognize import Recognition, recognize
from arsim_core.recognition._selection import Experience

__all__ = ["Experience", "Recognition", "edge_surfaces", "recognize"]
