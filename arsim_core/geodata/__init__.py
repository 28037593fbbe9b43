"""CRSs in the engine: GeoDataFrames as maps, DataArrays as results, and the choice of a conformal CRS.

- `paired` reprojects a map of GeoDataFrames into its image's CRS. `charted` reprojects it into a conformal CRS, for a
  search over a wide area. `reference_for` reprojects a reference raster into the same CRS.
- `in_crs` records that CRS and the image's grid in a placement. With them, `placed_by` applies the placement to another
  array of the same scene, and `as_data_array` returns the rectified image as a georeferenced DataArray.
- `conformal_crs` is the one rule for the CRS of an image without georeferencing. The plugin uses it too.

GeoPandas, xarray and pyproj are imported only when they are needed. `image.ArrayImage` reads a DataArray's own
georeferencing, so that it counts in every function of the engine.
"""

from arsim_core.geodata._arrays import as_data_array
from arsim_core.geodata._conformal import (
    MOST_PLANE_RADIUS,
    WGS84,
    CrsLibrary,
    GlobeCrs,
    Reproject,
    conformal_crs,
    keeps_shapes,
    tangent_plane,
)
from arsim_core.geodata._pairing import charted, in_crs, paired, placed_by, reference_for
