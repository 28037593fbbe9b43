"""The files of control points that ARSIM reads itself, instead of loading them as QGIS layers."""

from __future__ import annotations

import os

_TEXT_ENDINGS = ".points", ".csv", ".tsv", ".txt"
POINT_FILE_ENDINGS = *_TEXT_ENDINGS, ".vrt"
# Bytes at the start of a VRT that contain its root element, which distinguishes a raster from a vector layer.
_VRT_START = 1000


def is_points_file(path: str) -> bool:
    """Return True if a path names a text table, or a raster VRT, which may contain GCPs."""
    if path.lower().endswith(".vrt") and os.path.isfile(path):
        with open(path, "rb") as file:
            return b"<VRTDataset" in file.read(_VRT_START)
    return path.lower().endswith(_TEXT_ENDINGS)
