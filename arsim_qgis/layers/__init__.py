"""QGIS layers in and out of the engine. It knows nothing of a tool's parameters.

- In: a raster layer as an image (`image_of`), vector layers as a map (`MapLayer`, `layer_map`, `atlas_of`)
  with their `Attributes`, a layer of control points, and one of a revision's changes.
- Out: `Features`, made of shapely geometries and columns, written to a file or a sink; the styles of results, and
  their place in the project. A layer gives them moved (`moved_features`) or revised (`revised_features`).
- Between: what lies behind a layer; CRSs, and reprojection by QGIS.

Importing it loads the engine, so code that runs when QGIS starts imports it late.
"""

from arsim_qgis.layers._attributes import Attributes
from arsim_qgis.layers._changes import ChangeRows, holds_changes, read_changes
from arsim_qgis.layers._compat import (
    LINES_AND_POLYGONS,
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
from arsim_qgis.layers._raster_layers import image_of
from arsim_qgis.layers._revised import revised_features
from arsim_qgis.layers._sources import LayerReference, database_table, file_of, gdal_name, origins, source_of
from arsim_qgis.layers._styles import (
    Style,
    style_by_status,
    style_by_verdict,
    style_control_points,
    style_databank_table,
    style_footprints,
    style_highlighted,
    style_like,
)
from arsim_qgis.layers._vector_output import fill_sink, memory_layer, vector_driver, write_vector_file

__all__ = [
    "LINES_AND_POLYGONS",
    "POLYGONS_AND_RASTERS",
    "RASTERS",
    "Attributes",
    "ChangeRows",
    "Features",
    "GeometryType",
    "LayerReference",
    "MapLayer",
    "Reprojection",
    "Style",
    "WkbType",
    "atlas_of",
    "check_undamaged",
    "corners_of",
    "crs_from",
    "crs_of",
    "database_table",
    "file_of",
    "fill_sink",
    "gdal_name",
    "geometries_of",
    "has_outlines",
    "holds_changes",
    "image_of",
    "layer_map",
    "map_name",
    "memory_layer",
    "move_by_qgis",
    "moved_features",
    "new_field",
    "on_loading",
    "origins",
    "points_of_layer",
    "put_under_map",
    "read_changes",
    "revised_features",
    "source_of",
    "style_by_status",
    "style_by_verdict",
    "style_control_points",
    "style_databank_table",
    "style_footprints",
    "style_highlighted",
    "style_like",
    "vector_driver",
    "wkt_of",
    "write_vector_file",
]
