"""Elevation models, and the geometry of images of uneven ground.

- `Elevation` is an elevation model as a data source, and `Terrain` is the part of it around one image.
- `TerrainPlacement` transforms between the map and the image, including relief displacement. `view_of` derives the
  sensor's angles and position from one.
- `Relief` gives the camera models the ground's heights at nominal positions. These are the pixel positions that the
  image's initial georeferencing gives to map positions.
- `Shading` predicts the edges that hill shading causes in an image.
"""

from arsim_core.terrain._elevation import Elevation
from arsim_core.terrain._placement import Heights, TerrainPlacement, levelled
from arsim_core.terrain._relief import Relief
from arsim_core.terrain._shading import Shading
from arsim_core.terrain._terrain import NoCover, Terrain
from arsim_core.terrain._view import relief_displacements, view_of
