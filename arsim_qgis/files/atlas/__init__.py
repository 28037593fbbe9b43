"""The map in any CRS, and the areas in which an image without georeferencing is searched for.

An `Atlas` supplies the map and the reference raster in any CRS, through QGIS or through GDAL. `territories` divides a
search area into parts that each have a conformal CRS. A `PreparedMap` keeps a map in memory for all images of a batch.
"""

from arsim_qgis.files.atlas._atlas import Atlas, crs_of_rasters
from arsim_qgis.files.atlas._prepared_map import PreparedMap
from arsim_qgis.files.atlas._references import as_reference, check_may_download, split_off_reference
from arsim_qgis.files.atlas._territories import (
    Area,
    as_found,
    crs_for_an_image_in,
    distorted_reference,
    own_ground_pixel,
    territories,
)
