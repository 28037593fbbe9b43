"""Files through GDAL alone, so that scripts and cluster workers need no QGIS.

Promised to users are the names in `__all__`: rasters in and out, vector files as a map, data banks, and the
registration of many scenes. The names that are imported `as` themselves serve the rest of the plugin, and may change:
files of control points, staged outputs, GDAL's errors and CRSs, and what a raster file says of itself.
"""

from arsim_qgis.files._archive import Verdict, register_scenes
from arsim_qgis.files._databank import CLASS_FIELD as CLASS_FIELD
from arsim_qgis.files._databank import DATABANK_TABLES as DATABANK_TABLES
from arsim_qgis.files._databank import MAP_TABLES as MAP_TABLES
from arsim_qgis.files._databank import is_databank as is_databank
from arsim_qgis.files._databank import read_databank, write_databank
from arsim_qgis.files._gdal import checked as checked
from arsim_qgis.files._gdal import spatial_reference as spatial_reference
from arsim_qgis.files._points import SWITCHED_OFF as SWITCHED_OFF
from arsim_qgis.files._points import is_switched_on as is_switched_on
from arsim_qgis.files._points import read_points as read_points
from arsim_qgis.files._points import write_gcps as write_gcps
from arsim_qgis.files._points import write_points as write_points
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._raster import traits_of as traits_of
from arsim_qgis.files._raster import with_nodata as with_nodata
from arsim_qgis.files._raster import with_placement as with_placement
from arsim_qgis.files._raster_output import write_raster
from arsim_qgis.files._raster_output import write_with_geotransform as write_with_geotransform
from arsim_qgis.files._staging import Staging as Staging
from arsim_qgis.files._text_table import parse_number as parse_number
from arsim_qgis.files._vector import map_files

__all__ = ["RasterFile", "Verdict", "map_files", "read_databank", "register_scenes", "write_databank", "write_raster"]
