"""Translation of texts, and the plugin's icons."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

_ICONS = Path(__file__).parents[1] / "icons"


def tr(text: str) -> str:
    return QCoreApplication.translate("ARSIM", text)


def icon(name: str) -> QIcon:
    return QIcon(str(_ICONS / f"{name}.svg"))
