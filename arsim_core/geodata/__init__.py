"""xarray's and GeoPandas's objects, with their CRSs. Neither library is imported until one of its objects is given.

- `paired` brings a map of GeoDataFrames into its image's CRS, and `charted` into one that suits a wide search.
- `in_crs` lets a placement remember that CRS and the image's grid. By the CRS, `rectify` knows to give a DataArray
  back: see `_arrays`. By the grid, `placed_by` applies the placement to another array: see `_grids`.
- `_projections` has all calls of pyproj.

With any other map, a DataArray is a bare array like numpy's: its map positions are its pixel positions.
"""

from arsim_core.geodata._arrays import as_data_array, is_data_array
from arsim_core.geodata._pairing import charted, in_crs, paired, placed_by

__all__ = ["as_data_array", "charted", "in_crs", "is_data_array", "paired", "placed_by"]
