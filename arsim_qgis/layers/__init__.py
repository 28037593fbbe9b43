"""Conversion between QGIS layers and the engine's data. This package does not depend on any tool's parameters.

Input: `image_of` reads a raster layer. `MapLayer`, `layer_map` and `atlas_of` read vector layers as a map, and
`Attributes` reads their fields. `points_of_layer` reads control points, and `read_changes` the result of a revision.

Output: `Features` are written to a file or a feature sink. `moved_features` and `revised_features` make them from a
layer. The `style_` functions style a result, and `put_under_map` positions it in the layer tree.

The rest finds the files behind a layer, converts CRSs, and reprojects with QGIS.

Importing this package loads the engine, so code that runs when QGIS starts must import it inside a function.
"""

from arsim_qgis.layers._attributes import Attributes as Attributes
from arsim_qgis.layers._changes import holds_changes as holds_changes
from arsim_qgis.layers._changes import read_changes as read_changes
from arsim_qgis.layers._compat import LINES_AND_POLYGONS as LINES_AND_POLYGONS
from arsim_qgis.layers._compat import POLYGONS_AND_RASTERS as POLYGONS_AND_RASTERS
from arsim_qgis.layers._compat import RASTERS as RASTERS
from arsim_qgis.layers._compat import GeometryType as GeometryType
from arsim_qgis.layers._compat import WkbType as WkbType
from arsim_qgis.layers._compat import new_field as new_field
from arsim_qgis.layers._control_points import points_of_layer as points_of_layer
from arsim_qgis.layers._crs import Reprojection as Reprojection
from arsim_qgis.layers._crs import corners_of as corners_of
from arsim_qgis.layers._crs import crs_from as crs_from
from arsim_qgis.layers._crs import crs_of as crs_of
from arsim_qgis.layers._crs import move_by_qgis as move_by_qgis
from arsim_qgis.layers._crs import wkt_of as wkt_of
from arsim_qgis.layers._damage import check_undamaged as check_undamaged
from arsim_qgis.layers._features import Features as Features
from arsim_qgis.layers._features import geometries_of as geometries_of
from arsim_qgis.layers._loading import on_loading as on_loading
from arsim_qgis.layers._loading import put_under_map as put_under_map
from arsim_qgis.layers._map_layers import MapLayer as MapLayer
from arsim_qgis.layers._map_layers import atlas_of as atlas_of
from arsim_qgis.layers._map_layers import has_outlines as has_outlines
from arsim_qgis.layers._map_layers import layer_map as layer_map
from arsim_qgis.layers._map_layers import map_name as map_name
from arsim_qgis.layers._moving import moved_features as moved_features
from arsim_qgis.layers._raster_layers import image_of as image_of
from arsim_qgis.layers._revised import revised_features as revised_features
from arsim_qgis.layers._sources import LayerReference as LayerReference
from arsim_qgis.layers._sources import database_table as database_table
from arsim_qgis.layers._sources import file_of as file_of
from arsim_qgis.layers._sources import origins as origins
from arsim_qgis.layers._sources import source_of as source_of
from arsim_qgis.layers._styles import Style as Style
from arsim_qgis.layers._styles import style_by_status as style_by_status
from arsim_qgis.layers._styles import style_by_verdict as style_by_verdict
from arsim_qgis.layers._styles import style_control_points as style_control_points
from arsim_qgis.layers._styles import style_databank_table as style_databank_table
from arsim_qgis.layers._styles import style_footprints as style_footprints
from arsim_qgis.layers._styles import style_highlighted as style_highlighted
from arsim_qgis.layers._styles import style_like as style_like
from arsim_qgis.layers._vector_output import fill_sink as fill_sink
from arsim_qgis.layers._vector_output import memory_layer as memory_layer
from arsim_qgis.layers._vector_output import vector_driver as vector_driver
from arsim_qgis.layers._vector_output import write_vector_file as write_vector_file
