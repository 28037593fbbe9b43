"""Files through GDAL alone, so that scripts and cluster workers need no QGIS."""

from arsim_qgis.files._archive import Verdict, register_scenes
from arsim_qgis.files._databank import read_databank, write_databank
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._raster_output import write_raster
from arsim_qgis.files._vector import map_files

__all__ = ["RasterFile", "Verdict", "map_files", "read_databank", "register_scenes", "write_databank", "write_raster"]
