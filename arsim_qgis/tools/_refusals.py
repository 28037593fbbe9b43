"""Processing loads nothing of a tool that fails. So a refusal is told here too, for the desktop to show."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from qgis.PyQt.QtCore import QObject, pyqtSignal

if TYPE_CHECKING:
    from arsim_qgis.layers import LayerReference
    from arsim_qgis.workflow import Finding


class Refused(NamedTuple):
    finding: Finding
    inputs: dict[str, list[LayerReference]]  # by parameter
    report: str  # its path, or ""
    message: str  # the refusal, worded for the tool's dialog


class _Refusals(QObject):
    arrived = pyqtSignal(object)  # a `Refused`, from the tool's own thread


refusals = _Refusals()
