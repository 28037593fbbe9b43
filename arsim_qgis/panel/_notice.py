"""The message that appears in QGIS after a tool has refused an image."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from html import escape

from qgis.core import Qgis, QgsProcessingAlgorithm, QgsProject
from qgis.gui import QgisInterface, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QWidget

from arsim_qgis.layers import Features, memory_layer, style_control_points
from arsim_qgis.tools import Refused, icon, tr
from arsim_qgis.workflow import point_table

_TOOLS_THAT_SEARCH = "arsim:register", "arsim:findcontrolpoints"
# This module is looked up and not imported, because the Processing plugin may be disabled.
_RESULTS_MODULE = "processing.core.ProcessingResults"


class Notice:
    """A message about a refusal, with buttons to open its report, load its points, or fix it in the panel.

    The message appears in the tool's dialog if that is open, and otherwise above the canvas.
    """

    def __init__(self, iface: QgisInterface, refused: Refused, open_panel: Callable[[Refused], None]) -> None:
        name = refused.inputs["INPUT"][0].name
        self._dialog = _open_dialog()
        self._bar: QgsMessageBar = iface.messageBar() if self._dialog is None else self._dialog.messageBar()
        self._item = self._bar.createMessage(tr("Refused"), escape(name))
        if refused.report:
            self._add_button(tr("Open Report"), partial(open_page, refused.report))
            _list_among_results(refused.report, tr("Report of the refusal: {}").format(name))
        if refused.finding.candidates:
            self._add_button(tr("Load Points"), partial(_load_points, refused, name))
        self._add_button(tr("Fix in Panel"), partial(self._hand_over, partial(open_panel, refused)))
        self._bar.pushWidget(self._item, Qgis.MessageLevel.Warning)

    def withdraw(self) -> None:
        if not sip.isdeleted(self._item) and not sip.isdeleted(self._bar):
            self._bar.popWidget(self._item)

    def _add_button(self, title: str, do: Callable[[], object]) -> None:
        button = QPushButton(title, self._item)
        button.setAutoDefault(False)
        button.clicked.connect(lambda _checked: do())
        self._item.layout().addWidget(button)

    def _hand_over(self, open_panel: Callable[[], None]) -> None:
        open_panel()
        if self._dialog is not None:  # the dialog would cover the canvas
            self._dialog.close()


def open_page(path: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


def _open_dialog() -> QWidget | None:
    """Return the open dialog of a registration tool, or None.

    The dialog is recognised by its method `algorithm`, because its class differs between QGIS versions.
    """
    for window in QApplication.topLevelWidgets():
        tool = window.algorithm() if window.isVisible() and hasattr(window, "algorithm") else None
        if isinstance(tool, QgsProcessingAlgorithm) and tool.id() in _TOOLS_THAT_SEARCH:
            return window
    return None


def _list_among_results(report: str, title: str) -> None:
    """Add the report to QGIS's Results Viewer, which would otherwise still show the last successful run."""
    if results := sys.modules.get(_RESULTS_MODULE):
        results.resultsList.addResult(icon=icon("registration"), name=title, timestamp=time.localtime(), result=report)


def _load_points(refused: Refused, name: str) -> None:
    """Add the control points of the best refused candidate to the project, as a temporary layer.

    They have the same form as the points of a result, so 'Rectify image' accepts them. Their field `refused` holds the
    message of the refusal.
    """
    image, guess = refused.finding.candidates[0]
    table = point_table(guess.points.refused_for(refused.message), image)
    layer = memory_layer(Features.of(*table), tr("{} refused points").format(name))
    style_control_points(layer)
    QgsProject.instance().addMapLayer(layer)
