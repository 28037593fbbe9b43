"""ARSIM's QGIS plugin. Importing it loads neither QGIS nor the engine.

The public interface consists of the Processing algorithms, and the names in `__all__` here and in `arsim_qgis.files`.

Each package imports only from those before it in this list: `files`, `report`, `workflow`, `batch` and `cli` (which use
GDAL and the engine, but not QGIS), `layers` (reading and writing QGIS layers), `tools` (the Processing algorithms), and
`panel` (the docks). The modules `_plugin` (the menu) and `_console` come last.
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

_BUNDLED = Path(__file__).with_name("_bundled")  # the plugin's ZIP file has the engine in this folder
if _BUNDLED.is_dir() and str(_BUNDLED) not in sys.path:
    sys.path.insert(0, str(_BUNDLED))


def classFactory(iface: QgisInterface | None) -> Plugin:
    """Return the plugin object. QGIS calls this to load the plugin. Without a GUI, `iface` is None."""
    _forget_earlier_engine()
    from arsim_qgis._plugin import Plugin

    return Plugin(iface)


def _forget_earlier_engine() -> None:
    """Unload the engine of an earlier version of the plugin, since QGIS unloads only this package on an upgrade."""
    engine_file = getattr(sys.modules.get("arsim_core"), "__file__", None) or ""
    is_in_use = "arsim_qgis.files" in sys.modules  # this version has already imported it, for example in a script
    if _BUNDLED.name in Path(engine_file).parts and not is_in_use:
        for name in [name for name in sys.modules if name.partition(".")[0] == "arsim_core"]:
            del sys.modules[name]
        importlib.invalidate_caches()
