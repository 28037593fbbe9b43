"""Paths as users give them, and as GDAL needs them."""

from __future__ import annotations

import os
from typing import Union

FilePath = Union[str, os.PathLike[str]]


def absolute(source: str) -> str:
    """A path as a VRT must hold it, to stay right when it is moved. GDAL's other sources stay as they are."""
    return os.path.abspath(source) if os.path.exists(source) else source
