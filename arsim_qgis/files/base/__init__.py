"""Basics for all file access: calls to GDAL, the names of inputs, and the files that an input consists of.

- `checked` turns GDAL's errors into an `ArsimError`, and `close` closes a dataset without losing an error.
- `Source` is the name of an input. It keeps passwords and tokens out of every message.
- `file_list_of` lists the files that GDAL reads for an input, including the sources of a VRT.
"""

from arsim_qgis.files.base._block_cache import small_block_cache
from arsim_qgis.files.base._file_lists import file_list_of, files_named_by, files_read_by
from arsim_qgis.files.base._gdal import checked, close, configured, open_if_possible, quiet, set_up_for_a_program
from arsim_qgis.files.base._paths import FilePath, for_gdal, from_gdal, in_utf8
from arsim_qgis.files.base._source import Source
from arsim_qgis.files.base._virtual_files import names_in, opened, stamp_of
from arsim_qgis.files.base._vrt import is_raster_vrt, sources_in_vrt
