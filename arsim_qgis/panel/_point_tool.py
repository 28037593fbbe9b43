"""The map tool with which the user adds and moves control points."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsPointLocator, QgsPointXY, QgsProject, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeyEvent, QKeySequence

from arsim_core.base import lengths
from arsim_qgis.panel._draft import own_point
from arsim_qgis.panel._overlay import Overlay
from arsim_qgis.panel._session import Session
from arsim_qgis.tools import tr

# The distance within which the mouse grabs a control point or snaps to the map, in screen pixels.
_REACH = 8
# A mouse movement of up to this many screen pixels counts as a click, and not as a drag.
_TREMBLE = 3

_ON_MAP, _IN_IMAGE = 0, 1  # the indices of a control point's two ends


class _Press(NamedTuple):
    place: np.ndarray
    grabbed: tuple[int, int] | None  # the index of the point under the mouse, and of its end


class _Spot(NamedTuple):
    """A position in the image, which the user chooses with the first of two clicks."""

    place: np.ndarray
    colrow: np.ndarray
    coarseness: float


class PointTool(QgsMapTool):
    """A map tool that adds a control point from two clicks, first in the image and then on the map.

    Dragging moves either end of an existing point.
    """

    prompted = pyqtSignal(str)  # the next instruction for the user; "" when the tool is deactivated
    touched = pyqtSignal(int)  # the index of the point that was added or dragged

    def __init__(
        self, canvas: QgsMapCanvas, session: Session, overlay: Overlay, map_layers: Callable[[], list[QgsVectorLayer]]
    ) -> None:
        super().__init__(canvas)
        self._session, self._overlay, self._map_layers = session, overlay, map_layers
        self._press: _Press | None = None
        self._spot: _Spot | None = None
        self.setCursor(Qt.CursorShape.CrossCursor)

    def activate(self) -> None:
        super().activate()
        self.start_over()

    def deactivate(self) -> None:
        self.start_over()
        self.prompted.emit("")
        super().deactivate()

    def start_over(self) -> None:
        self._press = self._spot = None
        self._overlay.markers.trace()
        self._overlay.see_through(False)
        self.prompted.emit(tr("Click a feature in the image to add a control point, or drag an existing point."))

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._press = _Press(_place(event), None if self._spot else self._end_at(event))

    def canvasDoubleClickEvent(self, event: QgsMapMouseEvent) -> None:
        """Treat a double click as a second click. Qt reports one when the image and the map are almost aligned."""
        self.canvasPressEvent(event)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._spot:
            self._overlay.markers.trace(self._spot.place, self._snapped(event))
        elif self._press and (grabbed := self._dragged(event)):
            end = self._snapped(event) if grabbed[1] == _ON_MAP else _place(event)
            self._overlay.markers.trace(self._press.place, end)
            self._overlay.see_through(grabbed[1] == _ON_MAP)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        grabbed, press, self._press = self._dragged(event), self._press, None
        if press is None or event.button() != Qt.MouseButton.LeftButton:
            self.start_over()
        elif grabbed:
            self._drop(*grabbed, event)
        elif self._spot:
            self._put(None, self._spot, self._on_map(event))
        elif spot := self._spot_at(event):
            self._spot = spot
            self._overlay.markers.trace(spot.place)
            self._overlay.see_through(True)
            self.prompted.emit(tr("Now click the same feature on the map. Ctrl turns snapping off, and Esc cancels."))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        is_undo = event.matches(QKeySequence.StandardKey.Undo)
        if event.key() == Qt.Key.Key_Escape or (is_undo and self._spot):
            self.start_over()
        elif is_undo:
            self._session.undo()
        elif event.matches(QKeySequence.StandardKey.Redo):
            self._session.redo()

    def _drop(self, index: int, end: int, event: QgsMapMouseEvent) -> None:
        draft = self._session.draft
        if draft is None or index >= len(draft.points):
            self.start_over()
        elif end == _IN_IMAGE:
            self._put(index, self._spot_at(event), draft.points.xy[index])
        else:
            colrow = draft.points.colrow[index]
            self._put(index, _Spot(_place(event), colrow, self._coarseness(colrow)), self._on_map(event))

    def _put(self, index: int | None, spot: _Spot | None, xy: np.ndarray) -> None:
        """Replace the control point `index`, or add a new point if `index` is None."""
        draft = self._session.draft
        self.start_over()
        if draft and spot and np.isfinite(xy).all():
            point = own_point(xy, spot.colrow, spot.coarseness)
            self._session.put(draft.with_points(point) if index is None else draft.replaced(index, point))
            self.touched.emit(len(draft.points) if index is None else index)

    def _spot_at(self, event: QgsMapMouseEvent) -> _Spot | None:
        if sight := self._overlay.sight:
            (colrow,) = sight.view.to_pixels(_place(event)[None])
            if ((colrow >= 0) & (colrow <= sight.image.frame[2:])).all():
                return _Spot(_place(event), colrow, self._coarseness(colrow))
        self.prompted.emit(tr("You clicked outside the image. Click a feature in the image first."))
        return None

    def _coarseness(self, colrow: np.ndarray) -> float:
        """Return the size of a screen pixel in image pixels, at this position in the image."""
        sight = self._overlay.sight
        return float(np.nan_to_num(self.canvas().mapUnitsPerPixel() / sight.pixel_size(colrow), nan=1)) if sight else 1

    def _on_map(self, event: QgsMapMouseEvent) -> np.ndarray:
        """Return the snapped position of the mouse in the image's CRS."""
        sight = self._overlay.sight
        return sight.from_canvas(self._snapped(event)[None])[0] if sight else np.full(2, np.nan)

    def _dragged(self, event: QgsMapMouseEvent) -> tuple[int, int] | None:
        press = self._press
        has_moved = press and np.hypot(*(_place(event) - press.place)) > _TREMBLE * self.canvas().mapUnitsPerPixel()
        return press.grabbed if press and has_moved else None

    def _end_at(self, event: QgsMapMouseEvent) -> tuple[int, int] | None:
        """Return the index of the control point under the mouse and of its nearer end, or None.

        If both ends coincide, the end on the map is chosen. With Shift, the end in the image is always chosen.
        """
        ends = self._overlay.markers.ends
        distances = lengths((ends - _place(event)).reshape(-1, 2)).reshape(-1, 2) / self.canvas().mapUnitsPerPixel()
        distances = np.nan_to_num(distances, nan=np.inf)
        if distances.min(initial=np.inf) > _REACH:
            return None
        index = int(distances.min(axis=1).argmin())
        is_nearer = distances[index, _IN_IMAGE] + _TREMBLE < distances[index, _ON_MAP]
        return index, _IN_IMAGE if is_nearer or event.modifiers() & Qt.KeyboardModifier.ShiftModifier else _ON_MAP

    def _snapped(self, event: QgsMapMouseEvent) -> np.ndarray:
        """Return the mouse position, snapped to a vertex of the map layers or else to an edge.

        The project's snapping settings are ignored. Holding Ctrl turns snapping off.
        """
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            return _place(event)
        point, reach = event.originalMapPoint(), _REACH * self.canvas().mapUnitsPerPixel()
        near = QgsRectangle.fromCenterAndSize(point, 2 * reach, 2 * reach)
        crs, context = self.canvas().mapSettings().destinationCrs(), QgsProject.instance().transformContext()
        locators = [QgsPointLocator(layer, crs, context, near) for layer in self._map_layers()]
        for nearest in (QgsPointLocator.nearestVertex, QgsPointLocator.nearestEdge):
            matches = [match for match in (nearest(locator, point, reach) for locator in locators) if match.isValid()]
            if matches:
                return _xy(min(matches, key=QgsPointLocator.Match.distance).point())
        return _place(event)


def _place(event: QgsMapMouseEvent) -> np.ndarray:
    return _xy(event.originalMapPoint())


def _xy(point: QgsPointXY) -> np.ndarray:
    return np.array([point.x(), point.y()])
