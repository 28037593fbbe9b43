"""Raster input and output.

- `RasterFile` reads an image. It is georeferenced by a geotransform, by RPCs or by GCPs, and may have an elevation
  model. Its `RasterTraits` describe nodata, masks, palettes and class bands.
- `GeoImage` is any image that knows its CRS, and `InCrs` is its placement in another CRS.
- `Capture` has a photograph's GPS position, height and focal length, or a scan's resolution.
- `write_raster` and `stage_raster` write a GeoTIFF. Any other format is written as a copy of that GeoTIFF, and is read
  back to check that nothing was lost.
"""

from arsim_qgis.files.rasters._capture import Capture
from arsim_qgis.files.rasters._copies import check_vrt_can_name
from arsim_qgis.files.rasters._formats import RasterFormat, driver_for
from arsim_qgis.files.rasters._georeferencing import UNPLACED
from arsim_qgis.files.rasters._in_crs import GeoImage, InCrs
from arsim_qgis.files.rasters._output import stage_raster, stage_with_geotransform, write_raster
from arsim_qgis.files.rasters._raster import RasterFile, metres_per_pixel
from arsim_qgis.files.rasters._traits import Range, as_stored
