"""The map in any CRS, and the areas in which an image without georeferencing is searched for.

An `Atlas` supplies the map in any CRS, through QGIS or through GDAL. `territories` divides a search area into parts
that each have a conformal CRS. A `PreparedMap` keeps a map in memory for all images of a batch.
"""

from arsim_qgis.files.atlas._prepared_map import PreparedMap
from arsim_qgis.files.atlas._territories import (
    Area,
    Atlas,
    as_found,
    crs_for_an_image_in,
    own_ground_pixel,
    territories,
)
