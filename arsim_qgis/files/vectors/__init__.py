"""Vector input and output, and data banks.

- `map_files` reads vector files as a map. `check_vector_file` first refuses a file that is truncated.
- `write_layer_file` writes every vector file, for the tools and for the command. It converts the fields that the format
  cannot hold, and reads the file back to check that nothing was lost. `stage_table` calls it for shapely geometries.
- `write_databank` and `read_databank` store a data bank as a GeoPackage.
"""

from arsim_qgis.files.vectors._csv_layers import check_lines_read as check_lines_read
from arsim_qgis.files.vectors._csv_layers import geometry_of_wkt as geometry_of_wkt
from arsim_qgis.files.vectors._damage import check_vector_file as check_vector_file
from arsim_qgis.files.vectors._databank import CLASS_FIELD as CLASS_FIELD
from arsim_qgis.files.vectors._databank import DATABANK_TABLES as DATABANK_TABLES
from arsim_qgis.files.vectors._databank import MAP_TABLES as MAP_TABLES
from arsim_qgis.files.vectors._databank import check_room_for_databank as check_room_for_databank
from arsim_qgis.files.vectors._databank import is_databank as is_databank
from arsim_qgis.files.vectors._databank import read_databank as read_databank
from arsim_qgis.files.vectors._databank import write_databank as write_databank
from arsim_qgis.files.vectors._map_files import crs_of_map as crs_of_map
from arsim_qgis.files.vectors._map_files import map_attributes as map_attributes
from arsim_qgis.files.vectors._map_files import map_files as map_files
from arsim_qgis.files.vectors._output import stage_table as stage_table
from arsim_qgis.files.vectors._output import vector_driver_for as vector_driver_for
from arsim_qgis.files.vectors._output import write_layer_file as write_layer_file
from arsim_qgis.files.vectors._records import FeatureTable as FeatureTable
from arsim_qgis.files.vectors._records import Field as Field
from arsim_qgis.files.vectors._records import Records as Records
from arsim_qgis.files.vectors._records import as_text as as_text
from arsim_qgis.files.vectors._records import is_exact_as_real as is_exact_as_real
from arsim_qgis.files.vectors._records import kind_of_column as kind_of_column
from arsim_qgis.files.vectors._records import values_of as values_of
