"""Coordinate reference systems (CRSs) and reprojection, through GDAL's module `osr`.

A CRS is passed around as WKT, and "" stands for no CRS. Positions are (x, y) in the traditional GIS order, which is
easting or longitude first.
"""

from arsim_qgis.files.crs._library import crs_library as crs_library
from arsim_qgis.files.crs._library import stereographic as stereographic
from arsim_qgis.files.crs._reprojection import in_degrees as in_degrees
from arsim_qgis.files.crs._reprojection import move_by_gdal as move_by_gdal
from arsim_qgis.files.crs._reprojection import reprojection as reprojection
from arsim_qgis.files.crs._systems import are_same as are_same
from arsim_qgis.files.crs._systems import horizontal as horizontal
from arsim_qgis.files.crs._systems import is_geographic as is_geographic
from arsim_qgis.files.crs._systems import is_on_a_globe as is_on_a_globe
from arsim_qgis.files.crs._systems import metres_per_unit as metres_per_unit
from arsim_qgis.files.crs._systems import spatial_reference as spatial_reference
from arsim_qgis.files.crs._systems import usable_latitudes as usable_latitudes
from arsim_qgis.files.crs._systems import whole_crs as whole_crs
