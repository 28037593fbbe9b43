"""ARSIM's QGIS plugin. Importing it loads neither QGIS nor the engine."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from arsim_qgis._plugin import Plugin

    return Plugin(iface)
