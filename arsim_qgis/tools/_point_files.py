"""The files of control points that ARSIM reads itself, instead of loading them as QGIS layers."""

from __future__ import annotations

import os

from arsim_qgis.tools._dependencies import missing_dependencies

_TEXT_ENDINGS = ".points", ".csv", ".tsv", ".txt"
POINT_FILE_ENDINGS = *_TEXT_ENDINGS, ".vrt"


def is_points_file(path: str) -> bool:
    """Return True if a path names a text table, or a raster VRT, which may contain GCPs."""
    if path.lower().endswith(".vrt") and os.path.isfile(path) and not missing_dependencies():
        from arsim_qgis.files.base import is_raster_vrt

        return is_raster_vrt(path)
    return path.lower().endswith(_TEXT_ENDINGS)
