"""Vector input and output, and data banks.

- `map_files` reads vector files as a map. `check_vector_file` first refuses a file that is truncated.
- `write_layer_file` writes every vector file, for the tools and for the command. It converts the fields that the format
  cannot hold, and reads the file back to check that nothing was lost. `stage_table` calls it for shapely geometries.
- `write_databank` and `read_databank` store a data bank as a GeoPackage.
"""

from arsim_qgis.files.vectors._csv_layers import check_lines_read, geometry_of_wkt
from arsim_qgis.files.vectors._damage import check_vector_file
from arsim_qgis.files.vectors._databank import (
    CLASS_FIELD,
    DATABANK_TABLES,
    MAP_TABLES,
    check_room_for_databank,
    is_databank,
    read_databank,
    write_databank,
)
from arsim_qgis.files.vectors._map_files import crs_of_map, map_attributes, map_files
from arsim_qgis.files.vectors._output import stage_table, vector_driver_for, write_layer_file
from arsim_qgis.files.vectors._records import (
    FeatureTable,
    Field,
    Records,
    as_text,
    is_exact_as_real,
    kind_of_column,
    values_of,
)
