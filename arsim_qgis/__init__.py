"""ARSIM's QGIS plugin. Importing it loads neither QGIS nor the engine.

Public are the names in `__all__`, here and in `arsim_qgis.files`, and the Processing algorithms.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from arsim_qgis._console import Result, register, sample

__all__ = ["Result", "classFactory", "register", "sample"]

_BUNDLED = Path(__file__).with_name("_bundled")  # in the ZIP, the engine lies here
if _BUNDLED.is_dir() and str(_BUNDLED) not in sys.path:
    sys.path.insert(0, str(_BUNDLED))


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from arsim_qgis._plugin import Plugin

    return Plugin(iface)
