"""QGIS layers in and out of the engine. It knows nothing of a tool's parameters.

- In: a raster layer as an image (`image_of`) or a mask (`behind_*`), vector layers as a map (`MapLayer`, `layer_map`)
  with their `Attributes`, and a layer of control points.
- Out: `Features`, made of shapely geometries and columns, written to a file or a sink; the styles of results.
- Between: what lies behind a layer; CRSs, and reprojection by QGIS.

Importing it loads the engine, so code that runs when QGIS starts imports it late.
"""

from arsim_qgis.layers._attributes import Attributes
from arsim_qgis.layers._compat import GeometryType, WkbType
from arsim_qgis.layers._control_points import control_point_features, in_image_crs, points_of_layer
from arsim_qgis.layers._crs import Reprojected, Reprojection, crs_of, wkt_of
from arsim_qgis.layers._features import Features
from arsim_qgis.layers._map_layers import MapLayer, layer_map
from arsim_qgis.layers._masks import behind_polygons, behind_raster
from arsim_qgis.layers._moving import moved_features
from arsim_qgis.layers._output_view import OutputView
from arsim_qgis.layers._raster_layers import image_of
from arsim_qgis.layers._sources import database_table, file_of, gdal_name, origins, source_of
from arsim_qgis.layers._styles import (
    Style,
    style_by_status,
    style_by_verdict,
    style_control_points,
    style_footprints,
    style_highlighted,
    style_like,
    style_on_loading,
)
from arsim_qgis.layers._vector_output import fill_sink, vector_driver, write_vector_file

__all__ = [
    "Attributes",
    "Features",
    "GeometryType",
    "MapLayer",
    "OutputView",
    "Reprojected",
    "Reprojection",
    "Style",
    "WkbType",
    "behind_polygons",
    "behind_raster",
    "control_point_features",
    "crs_of",
    "database_table",
    "file_of",
    "fill_sink",
    "gdal_name",
    "image_of",
    "in_image_crs",
    "layer_map",
    "moved_features",
    "origins",
    "points_of_layer",
    "source_of",
    "style_by_status",
    "style_by_verdict",
    "style_control_points",
    "style_footprints",
    "style_highlighted",
    "style_like",
    "style_on_loading",
    "vector_driver",
    "wkt_of",
    "write_vector_file",
]
