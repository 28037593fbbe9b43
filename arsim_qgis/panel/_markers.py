"""The markers on the canvas: control points, their residuals, and the outlines of other candidates."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtGui import QColor

from arsim_qgis.layers import GeometryType
from arsim_qgis.panel._draft import Draft
from arsim_qgis.panel._sight import Sight
from arsim_qgis.report import BAD_COLOUR, GOOD_COLOUR

_OWN_COLOUR, ACTIVE_COLOUR = "#2b7fff", "#ff00d4"
_ICONS = QgsRubberBand.IconType


class Markers:
    """The rubber bands that draw a draft's control points.

    Each point is a dot at its map position, with a line to the corresponding position in the image.
    """

    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas = canvas
        self._bands: list[QgsRubberBand] = []
        # The two ends of each point in the canvas's CRS: its position on the map, and its position in the image.
        self.ends = np.empty((0, 2, 2))
        self._outlines = self._lines(BAD_COLOUR)
        self._links = self._lines("white")
        self._left_out = self._points(BAD_COLOUR, _ICONS.ICON_X, 7)
        self._matched = self._points(GOOD_COLOUR, _ICONS.ICON_CIRCLE, 7)
        self._own = self._points(_OWN_COLOUR, _ICONS.ICON_CIRCLE, 11)
        self._selected = self._points(ACTIVE_COLOUR, _ICONS.ICON_BOX, 19)
        self._cursor = self._points(ACTIVE_COLOUR, _ICONS.ICON_CROSS, 15)
        self._thread = self._lines(ACTIVE_COLOUR)

    def show(self, draft: Draft, sight: Sight, outlines: list[np.ndarray]) -> None:
        self.ends = sight.ends_of(draft.points)
        on_map, is_in_fit = self.ends[:, 0], draft.is_in_fit
        _set_points(self._matched, on_map[is_in_fit & ~draft.is_own])
        _set_points(self._own, on_map[is_in_fit & draft.is_own])
        _set_points(self._left_out, on_map[~is_in_fit])
        _set_lines(self._links, list(self.ends[is_in_fit | draft.is_own]))
        _set_lines(self._outlines, outlines)

    def select(self, index: int | None) -> None:
        _set_points(self._selected, self.ends[:0, 0] if index is None else self.ends[index : index + 1, 0])

    def trace(self, *places: np.ndarray) -> None:
        """Draw the start and the current end of an edit in progress. Call it without positions to erase them."""
        _set_points(self._cursor, np.reshape(places, (-1, 2)))
        _set_lines(self._thread, [np.array(places)] if len(places) > 1 else [])

    def clear(self) -> None:
        self.ends = self.ends[:0]
        for band in self._bands:
            band.setToGeometry(QgsGeometry())

    def remove(self) -> None:
        while self._bands:
            self._canvas.scene().removeItem(self._bands.pop())

    def _lines(self, colour: str) -> QgsRubberBand:
        self._bands.append(band := QgsRubberBand(self._canvas, GeometryType.LINE))
        band.setColor(QColor(colour))
        band.setWidth(2)
        return band

    def _points(self, colour: str, icon: QgsRubberBand.IconType, size: int) -> QgsRubberBand:
        """Return a new rubber band for point symbols. `size` is in screen pixels."""
        band = self._lines(colour)
        band.setIcon(icon)
        band.setIconSize(size)
        if icon == _ICONS.ICON_CIRCLE:
            band.setStrokeColor(QColor("white"))
            band.setWidth(1)
        return band


def _set_points(band: QgsRubberBand, places: np.ndarray) -> None:
    band.setToGeometry(QgsGeometry.fromMultiPointXY(_vertices(places)))


def _set_lines(band: QgsRubberBand, lines: list[np.ndarray]) -> None:
    band.setToGeometry(QgsGeometry.fromMultiPolylineXY([line for line in map(_vertices, lines) if len(line) > 1]))


def _vertices(places: np.ndarray) -> list[QgsPointXY]:
    return [QgsPointXY(x, y) for x, y in places[np.isfinite(places).all(axis=1)].tolist()]
