"""ARSIM's QGIS plugin. Importing it loads neither QGIS nor the engine.

Promised to users are the names in `__all__`, here and in `arsim_qgis.files`, and the Processing algorithms.

Each package imports only from those before it: `files`, `report`, `workflow`, `batch` and `cli` (GDAL and the engine,
no QGIS), `layers` (QGIS layers in and out), `tools` (the Processing algorithms), `panel` (the dock). Above them stand
`_plugin` (the menu) and `_console`.
"""

from __future__ import annotations

import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from arsim_qgis._console import Result, register, sample

if TYPE_CHECKING:
    from qgis.gui import QgisInterface

    from arsim_qgis._plugin import Plugin

__all__ = ["Result", "classFactory", "register", "sample"]

_BUNDLED = Path(__file__).with_name("_bundled")  # in the ZIP, the engine lies here
if _BUNDLED.is_dir() and str(_BUNDLED) not in sys.path:
    sys.path.insert(0, str(_BUNDLED))


def classFactory(iface: QgisInterface | None) -> Plugin:
    """QGIS's entry point. Without a GUI, `iface` is None."""
    _forget_earlier_engine()
    from arsim_qgis._plugin import Plugin

    return Plugin(iface)


def _forget_earlier_engine() -> None:
    """On an upgrade QGIS unloads this package alone, and the engine that came with the old one would stay."""
    engine_file = getattr(sys.modules.get("arsim_core"), "__file__", None) or ""
    is_in_use = "arsim_qgis.files" in sys.modules  # by this very load, as in a script
    if _BUNDLED.name in Path(engine_file).parts and not is_in_use:
        for name in [name for name in sys.modules if name.partition(".")[0] == "arsim_core"]:
            del sys.modules[name]
        importlib.invalidate_caches()
