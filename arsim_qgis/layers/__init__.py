"""Conversion between QGIS layers and the engine's data. This package does not depend on any tool's parameters.

Input: `image_of` reads a raster layer, and `reference_of` also a web basemap. `MapLayer`, `layer_map` and `atlas_of`
read vector layers as a map, and `Attributes` reads their fields. `points_of_layer` reads control points, and
`read_changes` the result of a revision.

Output: `Features` are written to a file or a feature sink. `moved_features` and `revised_features` make them from a
layer. The `style_` functions style a result, and `put_under_map` positions it in the layer tree.

The rest finds the files behind a layer, converts CRSs, and reprojects with QGIS.

Importing this package loads the engine, so code that runs when QGIS starts must import it inside a function.
"""

from arsim_qgis.layers._attributes import Attributes
from arsim_qgis.layers._changes import holds_changes, read_changes
from arsim_qgis.layers._compat import (
    LINES_AND_POLYGONS,
    POLYGON_LAYERS,
    POLYGONS_AND_RASTERS,
    RASTERS,
    GeometryType,
    WkbType,
    new_field,
)
from arsim_qgis.layers._control_points import points_of_layer
from arsim_qgis.layers._crs import Reprojection, corners_of, crs_from, crs_of, move_by_qgis, wkt_of
from arsim_qgis.layers._damage import check_undamaged
from arsim_qgis.layers._features import Features, geometries_of
from arsim_qgis.layers._loading import on_loading, put_under_map
from arsim_qgis.layers._map_layers import MapLayer, atlas_of, has_outlines, layer_map, map_name
from arsim_qgis.layers._moving import moved_features
from arsim_qgis.layers._raster_layers import image_of, reference_of
from arsim_qgis.layers._revised import revised_features
from arsim_qgis.layers._sources import LayerReference, database_table, file_of, origins, source_of
from arsim_qgis.layers._styles import (
    Style,
    style_by_status,
    style_by_verdict,
    style_control_points,
    style_databank_table,
    style_footprints,
    style_highlighted,
    style_like,
    style_outline,
)
from arsim_qgis.layers._vector_output import fill_sink, memory_layer, vector_driver, write_vector_file
