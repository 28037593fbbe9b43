"""The signal by which 'Revise map' reports each loaded output to the desktop, which then offers to review it."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject, pyqtSignal

REVISED_FROM = "arsim/revised_from"
"""The custom property in which an output layer of 'Revise map' stores the layer id of its image."""


class _Revisions(QObject):
    loaded = pyqtSignal(object)  # sends the layer, on the main thread


revisions = _Revisions()
