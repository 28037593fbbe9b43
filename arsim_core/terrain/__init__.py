"""Ground that is not level.

An `Elevation` is the model as a source, and a `Terrain` the part of it around one image. A `TerrainPlacement` is a
sensor's view of that, and `view_of` describes one. `Relief` gives the ground under nominal positions, to the models
with height, and `Shading` the edges that it would show.
"""

from arsim_core.terrain._elevation import Elevation
from arsim_core.terrain._placement import Heights, TerrainPlacement, levelled
from arsim_core.terrain._relief import Relief
from arsim_core.terrain._shading import Shading
from arsim_core.terrain._terrain import NoCover, Terrain
from arsim_core.terrain._view import relief_displacements, view_of

__all__ = [
    "Elevation",
    "Heights",
    "NoCover",
    "Relief",
    "Shading",
    "Terrain",
    "TerrainPlacement",
    "levelled",
    "relief_displacements",
    "view_of",
]
