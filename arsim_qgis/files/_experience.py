"""The experience file."""

from __future__ import annotations

from pathlib import Path

from arsim_core import Experience
from arsim_qgis.files._gdal import checked


def read_experience(path: str) -> Experience:
    """A file that is missing or empty has none yet."""
    with checked(f"read {path}"):
        stored = Path(path).read_bytes() if Path(path).is_file() else b""
    return Experience.from_json(stored) if stored.strip() else Experience()
