"""Basics for all file access: calls to GDAL, the names of inputs, and the files that an input consists of.

- `checked` turns GDAL's errors into an `ArsimError`, and `close` closes a dataset without losing an error.
- `Source` is the name of an input. It keeps passwords and tokens out of every message.
- `file_list_of` lists the files that GDAL reads for an input, including the sources of a VRT.
"""

from arsim_qgis.files.base._block_cache import small_block_cache as small_block_cache
from arsim_qgis.files.base._file_lists import file_list_of as file_list_of
from arsim_qgis.files.base._file_lists import files_named_by as files_named_by
from arsim_qgis.files.base._file_lists import files_read_by as files_read_by
from arsim_qgis.files.base._gdal import checked as checked
from arsim_qgis.files.base._gdal import close as close
from arsim_qgis.files.base._gdal import configured as configured
from arsim_qgis.files.base._gdal import open_if_possible as open_if_possible
from arsim_qgis.files.base._gdal import quiet as quiet
from arsim_qgis.files.base._gdal import set_up_for_a_program as set_up_for_a_program
from arsim_qgis.files.base._paths import FilePath as FilePath
from arsim_qgis.files.base._paths import for_gdal as for_gdal
from arsim_qgis.files.base._paths import from_gdal as from_gdal
from arsim_qgis.files.base._paths import in_utf8 as in_utf8
from arsim_qgis.files.base._source import Source as Source
from arsim_qgis.files.base._virtual_files import names_in as names_in
from arsim_qgis.files.base._virtual_files import opened as opened
from arsim_qgis.files.base._virtual_files import stamp_of as stamp_of
from arsim_qgis.files.base._vrt import is_raster_vrt as is_raster_vrt
from arsim_qgis.files.base._vrt import sources_in_vrt as sources_in_vrt
