"""The signal by which a tool reports a refusal to the desktop, since Processing loads no output of a failed tool."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from qgis.PyQt.QtCore import QObject, pyqtSignal

if TYPE_CHECKING:
    from arsim_qgis.layers import LayerReference
    from arsim_qgis.workflow import Finding


class Refused(NamedTuple):
    """A tool's refusal, with everything that the desktop needs to show it and to continue in the panel."""

    finding: Finding
    inputs: dict[str, list[LayerReference]]  # the input layers, by parameter
    report: str  # the path of the report, or ""
    message: str  # the refusal, worded for the tool's dialog


class _Refusals(QObject):
    arrived = pyqtSignal(object)  # sends a `Refused`, from the tool's own thread


refusals = _Refusals()
