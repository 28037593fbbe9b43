"""Reading and updating of the experience file, which several runs may share."""

from __future__ import annotations

from pathlib import Path

from arsim_core import Experience
from arsim_qgis.files.base import checked
from arsim_qgis.files.staging._staging import Staging


def read_experience(path: str) -> Experience:
    """Read an experience file. A missing or empty file gives an empty `Experience`."""
    with checked(f"read {path}"):
        stored = Path(path).read_bytes() if Path(path).is_file() else b""
    return Experience.from_json(stored) if stored.strip() else Experience()


def stage_experience(staging: Staging, path: str, learned: Experience) -> None:
    """Stage an update of the experience file. `learned` is added to what the file holds at the time of the commit."""
    staging.update_text(path, lambda: read_experience(path).combined(learned).to_json())
