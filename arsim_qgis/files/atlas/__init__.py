"""The map in any CRS, and the areas in which an image without georeferencing is searched for.

An `Atlas` supplies the map in any CRS, through QGIS or through GDAL. `territories` divides a search area into parts
that each have a conformal CRS. A `PreparedMap` keeps a map in memory for all images of a batch.
"""

from arsim_qgis.files.atlas._prepared_map import PreparedMap as PreparedMap
from arsim_qgis.files.atlas._territories import Area as Area
from arsim_qgis.files.atlas._territories import Atlas as Atlas
from arsim_qgis.files.atlas._territories import as_found as as_found
from arsim_qgis.files.atlas._territories import crs_for_an_image_in as crs_for_an_image_in
from arsim_qgis.files.atlas._territories import own_ground_pixel as own_ground_pixel
from arsim_qgis.files.atlas._territories import territories as territories
