"""References: anything with a trusted position that an image can be matched to.

A `Reference` gives the sweep a `Cue`. Laid over a `Scene`, which is the image at its approximate position, it becomes
an `Overlay`, which gives edge `Samples` and scores them against the image. The vector map, a reference raster and
the terrain shading are the implementations, and no later step asks which one it has.

`Levels` combines a scene and its overlays into one `Level` for each resolution. The search, the refinement and the
assessment work on those levels.

"Nominal" positions are pixel positions under the image's georeferencing, before it is corrected. "Level pixels" are
the pixels of the reduced image at one level.
"""

from arsim_core.references._area_cue import AREA_FEATURE_SIDE, AreaPlanes, area_planes
from arsim_core.references._fields import CELLS, ORIGIN, SUBDIVISIONS, ImageField, ReferenceField, interpolated
from arsim_core.references._kinds import ImageKind
from arsim_core.references._level import (
    PEAK_RADIUS,
    SAME_PLACEMENT,
    SIDELOBE_RADIUS,
    SURFACE_RADIUS,
    Level,
    expected_heights,
)
from arsim_core.references._levels import Levels
from arsim_core.references._raster import RASTER_LAYER, RasterReference
from arsim_core.references._raster_edges import RasterView
from arsim_core.references._reference import AreaDrawing, Cue, Drawing, Overlay, Reference
from arsim_core.references._samples import MapClass, Samples, reference_of
from arsim_core.references._scene import Scene
from arsim_core.references._shading import SHADING_LAYER, TerrainShading, shading_bias
from arsim_core.references._vector_map import VectorMap
