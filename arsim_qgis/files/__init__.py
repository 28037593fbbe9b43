"""Reading and writing of files with GDAL alone, so that scripts and cluster workers do not need QGIS.

This module offers the names that are promised to users. The rest of the plugin imports from the subpackages. Each
subpackage imports only from those before it in this list:

- `base`: calls to GDAL, the names of inputs, and the files that an input consists of.
- `crs`: coordinate reference systems and reprojection.
- `staging`: outputs that appear completely or not at all, and never overwrite an input.
- `tables`: tables and numbers in text files.
- `rasters`: raster input and output.
- `vectors`: vector input and output, and data banks.
- `points`: files of control points.
- `atlas`: the map in any CRS, and the areas in which an image without georeferencing is searched for.
"""

from typing import Any

from arsim_qgis.files.rasters import RasterFile, write_raster
from arsim_qgis.files.vectors import map_files, read_databank, write_databank

__all__ = ["RasterFile", "Verdict", "map_files", "read_databank", "register_scenes", "write_databank", "write_raster"]


def __getattr__(name: str) -> Any:
    """Load the batch runner on first use. Users import it from here, but it builds on the subpackages."""
    if name in ("Verdict", "register_scenes"):
        return getattr(__import__("arsim_qgis.batch", fromlist=[name]), name)  # so that QGIS can unload it
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
