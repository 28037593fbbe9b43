"""Raster input and output.

- `RasterFile` reads an image. It is georeferenced by a geotransform, by RPCs or by GCPs, and may have an elevation
  model. Its `RasterTraits` describe nodata, masks, palettes and class bands.
- `write_raster` and `stage_raster` write a GeoTIFF. Any other format is written as a copy of that GeoTIFF, and is read
  back to check that nothing was lost.
"""

from arsim_qgis.files.rasters._copies import check_vrt_can_name as check_vrt_can_name
from arsim_qgis.files.rasters._formats import RasterFormat as RasterFormat
from arsim_qgis.files.rasters._formats import driver_for as driver_for
from arsim_qgis.files.rasters._georeferencing import UNPLACED as UNPLACED
from arsim_qgis.files.rasters._output import stage_raster as stage_raster
from arsim_qgis.files.rasters._output import stage_with_geotransform as stage_with_geotransform
from arsim_qgis.files.rasters._output import write_raster as write_raster
from arsim_qgis.files.rasters._raster import RasterFile as RasterFile
from arsim_qgis.files.rasters._raster import metres_per_pixel as metres_per_pixel
from arsim_qgis.files.rasters._traits import Range as Range
from arsim_qgis.files.rasters._traits import as_stored as as_stored
