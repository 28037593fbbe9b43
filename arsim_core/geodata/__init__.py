"""CRSs in the engine: GeoDataFrames as maps, DataArrays as results, and the choice of a conformal CRS.

- `paired` reprojects a map of GeoDataFrames into its image's CRS. `charted` reprojects it into a conformal CRS, for a
  search over a wide area.
- `in_crs` records that CRS and the image's grid in a placement. With them, `placed_by` applies the placement to another
  array of the same scene, and `as_data_array` returns the rectified image as a georeferenced DataArray.
- `conformal_crs` is the one rule for the CRS of an image without georeferencing. The plugin uses it too.

GeoPandas, xarray and pyproj are imported only when they are needed. `image.ArrayImage` reads a DataArray's own
georeferencing, so that it counts in every function of the engine.
"""

from arsim_core.geodata._arrays import as_data_array as as_data_array
from arsim_core.geodata._conformal import MOST_PLANE_RADIUS as MOST_PLANE_RADIUS
from arsim_core.geodata._conformal import WGS84 as WGS84
from arsim_core.geodata._conformal import CrsLibrary as CrsLibrary
from arsim_core.geodata._conformal import GlobeCrs as GlobeCrs
from arsim_core.geodata._conformal import Reproject as Reproject
from arsim_core.geodata._conformal import conformal_crs as conformal_crs
from arsim_core.geodata._conformal import keeps_shapes as keeps_shapes
from arsim_core.geodata._conformal import tangent_plane as tangent_plane
from arsim_core.geodata._pairing import charted as charted
from arsim_core.geodata._pairing import in_crs as in_crs
from arsim_core.geodata._pairing import paired as paired
from arsim_core.geodata._pairing import placed_by as placed_by
