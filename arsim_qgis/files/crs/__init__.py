"""Coordinate reference systems (CRSs) and reprojection, through GDAL's module `osr`.

A CRS is passed around as WKT, and "" stands for no CRS. Positions are (x, y) in the traditional GIS order, which is
easting or longitude first.
"""

from arsim_qgis.files.crs._library import crs_library, stereographic
from arsim_qgis.files.crs._reprojection import in_degrees, move_by_gdal, reprojection
from arsim_qgis.files.crs._systems import (
    are_same,
    horizontal,
    is_geographic,
    is_on_a_globe,
    metres_per_unit,
    spatial_reference,
    usable_latitudes,
    whole_crs,
)
