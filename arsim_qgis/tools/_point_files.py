"""Which files of control points ARSIM reads itself, and not as layers."""

from __future__ import annotations

import os

_TEXT_ENDINGS = ".points", ".csv", ".tsv", ".txt"
POINT_FILE_ENDINGS = *_TEXT_ENDINGS, ".vrt"
_VRT_START = 1000  # bytes, within which a VRT tells whether it is a raster or a layer


def is_points_file(path: str) -> bool:
    """Whether it is a table in text, or a raster's VRT, which may carry GCPs."""
    if path.lower().endswith(".vrt") and os.path.isfile(path):
        with open(path, "rb") as file:
            return b"<VRTDataset" in file.read(_VRT_START)
    return path.lower().endswith(_TEXT_ENDINGS)
