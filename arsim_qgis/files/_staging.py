"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path


class Staging:
    """Holds files in hidden folders beside their destinations, and moves them there when its block succeeds."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}

    def path_for(self, destination: str | os.PathLike[str]) -> str:
        """Where to write meanwhile. Side files written beside it go along."""
        target = Path(destination).absolute()
        if target.parent not in self._folders:
            self._folders[target.parent] = Path(tempfile.mkdtemp(prefix=".arsim-", dir=target.parent))
        return str(self._folders[target.parent] / target.name)

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        for parent, folder in self._folders.items():
            if failure is None:
                for staged in folder.iterdir():
                    os.replace(staged, parent / staged.name)
            shutil.rmtree(folder, ignore_errors=True)
