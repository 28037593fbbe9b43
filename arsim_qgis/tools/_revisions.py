"""Revise map tells here of each output that has come into the project, for the desktop to offer its review."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject, pyqtSignal

REVISED_FROM = "arsim/revised_from"
"""The custom property in which such a layer keeps the id of its image."""


class _Revisions(QObject):
    loaded = pyqtSignal(object)  # the layer, on the main thread


revisions = _Revisions()
