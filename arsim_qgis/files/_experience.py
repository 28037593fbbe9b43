"""The experience file, which several runs may share."""

from __future__ import annotations

from pathlib import Path

from arsim_core import Experience
from arsim_core.base import combined
from arsim_qgis.files._gdal import checked
from arsim_qgis.files._staging import Staging


def read_experience(path: str) -> Experience:
    """Read the file. One that is missing or empty holds no experience yet."""
    with checked(f"read {path}"):
        stored = Path(path).read_bytes() if Path(path).is_file() else b""
    return Experience.from_json(stored) if stored.strip() else Experience()


def stage_experience(staging: Staging, path: str, learned: Experience) -> None:
    """Add what this run has learned to what the file holds at the moment when the outputs are committed."""
    staging.update_text(path, lambda: combined(read_experience(path), learned).to_json())
