"""Files through GDAL alone, so that scripts and cluster workers need no QGIS.

Promised to users are the names in `__all__`: rasters in and out, vector files as a map, data banks, and the
registration of many scenes. The names that are imported `as` themselves serve the rest of the plugin, and may change:
files of control points, staged outputs, GDAL's errors and CRSs, and what a raster file says of itself.

- `_source` parses the name of an input, and keeps its `_secrets` out of every text.
- Every output goes through `_staging`. It writes in a `_workspace`, asks `_guard` what the inputs read, knows
  `_side_files` and `_containers`, and ends in `_moves`.
- `_raster` reads an image, and `_raster_output` writes one: as a `_geotiff`, or as a copy that `_copy_check` reads
  back. `_georeferencing` places it, perhaps by `_rpcs`, and `_elevation` gives the ground under it.
- `_territories` says where an image without a place is sought, in `_projections` that keep its shape.
- `_points` reads control points as they are written, and `_point_readings` settles how they are meant.
- `_vector_damage` refuses a vector input that is cut off. A vector output gets `_vector_fields` and options from
  `_vector_formats` that lose nothing, and `_vector_check` reads it back.
"""

import importlib
from typing import Any

from arsim_core.base import without_secrets as without_secrets
from arsim_qgis.files._applied_points import check_not_applied as check_not_applied
from arsim_qgis.files._applied_points import has_applied_points as has_applied_points
from arsim_qgis.files._applied_points import with_applied_points as with_applied_points
from arsim_qgis.files._block_cache import small_block_cache as small_block_cache
from arsim_qgis.files._containers import contents_of as contents_of
from arsim_qgis.files._containers import is_database as is_database
from arsim_qgis.files._containers import table_name_for as table_name_for
from arsim_qgis.files._containers import table_names as table_names
from arsim_qgis.files._csv_layers import check_lines_read as check_lines_read
from arsim_qgis.files._databank import CLASS_FIELD as CLASS_FIELD
from arsim_qgis.files._databank import DATABANK_TABLES as DATABANK_TABLES
from arsim_qgis.files._databank import MAP_TABLES as MAP_TABLES
from arsim_qgis.files._databank import check_room_for_databank as check_room_for_databank
from arsim_qgis.files._databank import is_databank as is_databank
from arsim_qgis.files._databank import read_databank, write_databank
from arsim_qgis.files._experience import read_experience as read_experience
from arsim_qgis.files._experience import stage_experience as stage_experience
from arsim_qgis.files._file_lists import file_list_of as file_list_of
from arsim_qgis.files._file_lists import files_named_by as files_named_by
from arsim_qgis.files._gdal import Reproject as Reproject
from arsim_qgis.files._gdal import are_same as are_same
from arsim_qgis.files._gdal import checked as checked
from arsim_qgis.files._gdal import close as close
from arsim_qgis.files._gdal import horizontal as horizontal
from arsim_qgis.files._gdal import is_geographic as is_geographic
from arsim_qgis.files._gdal import move_by_gdal as move_by_gdal
from arsim_qgis.files._gdal import open_if_possible as open_if_possible
from arsim_qgis.files._gdal import set_up_for_a_program as set_up_for_a_program
from arsim_qgis.files._gdal import spatial_reference as spatial_reference
from arsim_qgis.files._guard import Guard as Guard
from arsim_qgis.files._locks import one_run_at_a_time as one_run_at_a_time
from arsim_qgis.files._moves import Moves as Moves
from arsim_qgis.files._paths import FilePath as FilePath
from arsim_qgis.files._point_fields import SWITCHED_OFF as SWITCHED_OFF
from arsim_qgis.files._point_fields import grid_text as grid_text
from arsim_qgis.files._point_readings import GivenPoints as GivenPoints
from arsim_qgis.files._point_readings import settled as settled
from arsim_qgis.files._points import points_at as points_at
from arsim_qgis.files._points import points_of_table as points_of_table
from arsim_qgis.files._points import read_points as read_points
from arsim_qgis.files._points_output import write_gcps as write_gcps
from arsim_qgis.files._points_output import write_points as write_points
from arsim_qgis.files._prepared_map import PreparedMap as PreparedMap
from arsim_qgis.files._projections import WGS84 as WGS84
from arsim_qgis.files._projections import in_degrees as in_degrees
from arsim_qgis.files._projections import is_on_a_globe as is_on_a_globe
from arsim_qgis.files._projections import metres_per_unit as metres_per_unit
from arsim_qgis.files._projections import usable_latitudes as usable_latitudes
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._raster import elevation_notes as elevation_notes
from arsim_qgis.files._raster import metres_per_pixel as metres_per_pixel
from arsim_qgis.files._raster import traits_of as traits_of
from arsim_qgis.files._raster import unused_pages as unused_pages
from arsim_qgis.files._raster import with_placement as with_placement
from arsim_qgis.files._raster import with_traits as with_traits
from arsim_qgis.files._raster_formats import RasterFormat as RasterFormat
from arsim_qgis.files._raster_formats import driver_for as driver_for
from arsim_qgis.files._raster_output import stage_raster as stage_raster
from arsim_qgis.files._raster_output import stage_with_geotransform as stage_with_geotransform
from arsim_qgis.files._raster_output import write_raster
from arsim_qgis.files._raster_traits import Range as Range
from arsim_qgis.files._raster_traits import as_stored as as_stored
from arsim_qgis.files._side_files import is_ignored_by as is_ignored_by
from arsim_qgis.files._side_files import possible_side_files as possible_side_files
from arsim_qgis.files._source import Source as Source
from arsim_qgis.files._staging import Staging as Staging
from arsim_qgis.files._staging import staged_files as staged_files
from arsim_qgis.files._staging import staged_path as staged_path
from arsim_qgis.files._territories import Area as Area
from arsim_qgis.files._territories import Atlas as Atlas
from arsim_qgis.files._territories import as_found as as_found
from arsim_qgis.files._territories import crs_for_an_image_in as crs_for_an_image_in
from arsim_qgis.files._territories import own_ground_pixel as own_ground_pixel
from arsim_qgis.files._territories import territories as territories
from arsim_qgis.files._text_numbers import Numbers as Numbers
from arsim_qgis.files._text_table import Table as Table
from arsim_qgis.files._text_table import column_name as column_name
from arsim_qgis.files._text_table import listed as listed
from arsim_qgis.files._vector import map_attributes as map_attributes
from arsim_qgis.files._vector import map_files
from arsim_qgis.files._vector_damage import check_vector_file as check_vector_file
from arsim_qgis.files._vector_fields import Column as Column
from arsim_qgis.files._vector_fields import as_text as as_text
from arsim_qgis.files._vector_fields import fitted_columns as fitted_columns
from arsim_qgis.files._vector_fields import is_exact_as_real as is_exact_as_real
from arsim_qgis.files._vector_formats import VectorContent as VectorContent
from arsim_qgis.files._vector_output import LOSSLESS_DRIVER as LOSSLESS_DRIVER
from arsim_qgis.files._vector_output import FeatureTable as FeatureTable
from arsim_qgis.files._vector_output import stage_table as stage_table
from arsim_qgis.files._vector_output import vector_driver_for as vector_driver_for
from arsim_qgis.files._vector_output import written_without_loss as written_without_loss
from arsim_qgis.files._workspace import Workspace as Workspace
from arsim_qgis.files._workspace import new_folder_of as new_folder_of

__all__ = ["RasterFile", "Verdict", "map_files", "read_databank", "register_scenes", "write_databank", "write_raster"]


def __getattr__(name: str) -> Any:
    """Load the batch runner on first use. Users import it from here, but it builds on this package."""
    if name in ("Verdict", "register_scenes"):
        return getattr(importlib.import_module("arsim_qgis.batch"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
