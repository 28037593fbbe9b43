"""Writing of files through memory, because GDAL's vector drivers do not report a full disk and Python does."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from osgeo import gdal

from arsim_core import ArsimError
from arsim_qgis.files.base import opened


@contextmanager
def written_through_memory(path: str, *, shown_as: str) -> Iterator[str]:
    """Yield a name in GDAL's memory file system, and afterwards save the file and its side files at `path`.

    The dataset must be closed before the `with` block ends.
    """
    target, memory = Path(path), f"/vsimem/arsim-{uuid.uuid4().hex}"
    gdal.Mkdir(memory, 0o755)
    try:
        yield f"{memory}/{target.name}"
        names = [name for name in gdal.ReadDirRecursive(memory) or () if not name.endswith("/")]
        for name in names:
            was_renamed = len(names) == 1 and name.startswith(f"{target.name}.")  # QGIS makes a.json a.json.geojson
            _save(f"{memory}/{name}", target if was_renamed else target.parent / name)
    except OSError as error:
        raise ArsimError(f"Could not write {shown_as}: {error.strerror}.") from None
    finally:
        gdal.RmdirRecursive(memory)
    if not target.exists():
        raise ArsimError(f"Could not write {shown_as}: this format needs another file ending.")


def _save(name: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with opened(name) as source, path.open("wb") as file:
        shutil.copyfileobj(source, file)
