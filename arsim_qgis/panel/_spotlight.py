"""The highlighting of one change on the canvas during a review.

Only the image and the changes are shown, because a filled polygon of the map would hide what the user must judge.
"""

from __future__ import annotations

from qgis.core import QgsCsException, QgsGeometry, QgsMapLayer, QgsRasterLayer, QgsRectangle, QgsVectorLayer
from qgis.gui import QgisInterface, QgsRubberBand
from qgis.PyQt.QtGui import QColor

from arsim_core import ArsimError
from arsim_qgis.layers import GeometryType
from arsim_qgis.panel._markers import ACTIVE_COLOUR
from arsim_qgis.tools import tr

# The minimum width of the view in image pixels, which is enough to see the neighbours of a house.
_CLOSE_UP = 120
# The minimum width of the view, as a multiple of the size of the change.
_SURROUNDINGS = 1.6
# The width of the view as a multiple of the size of the change, if no image's pixel size can set the zoom.
_SURROUNDINGS_WITHOUT_PIXELS = 4
# The gap between a change and its highlight, as a fraction of the view's width. It keeps the change visible.
_HALO = 1 / 50
# The highlight's line width in screen pixels, and the number of its segments in a quarter circle.
_HALO_WIDTH, _ARC_SEGMENTS = 3, 6


class Spotlight:
    """An outline around the current change. It also sets the canvas's layers, without changing the project."""

    def __init__(self, iface: QgisInterface) -> None:
        self._canvas, self._bridge = iface.mapCanvas(), iface.layerTreeCanvasBridge()
        self._has_set_layers = False
        self.halo = QgsRubberBand(self._canvas, GeometryType.POLYGON)
        self.halo.setStrokeColor(QColor(ACTIVE_COLOUR))
        self.halo.setFillColor(QColor(0, 0, 0, 0))
        self.halo.setWidth(_HALO_WIDTH)

    def zoom_to(self, change: QgsGeometry, layer: QgsVectorLayer, image: QgsRasterLayer | None) -> None:
        self._canvas.setExtent(self._view_of(self._on_canvas(change, layer), image))

    def show(self, change: QgsGeometry, layer: QgsVectorLayer, image: QgsRasterLayer | None, *, is_bare: bool) -> None:
        """Outline a change, and show it over the image.

        `is_bare` hides the layer of changes. If `image` is None, the canvas shows the project's layers.
        """
        shape = self._on_canvas(change, layer)
        self.halo.setToGeometry(shape.buffer(_HALO * self._view_of(shape, image).width(), _ARC_SEGMENTS))
        self._set_layers([] if image is None else [image] if is_bare else [layer, image])
        self._canvas.refresh()

    def clear(self) -> None:
        self.halo.reset(GeometryType.POLYGON)
        self._set_layers([])

    def remove(self) -> None:
        self.clear()
        self._canvas.scene().removeItem(self.halo)

    def _set_layers(self, layers: list[QgsMapLayer]) -> None:
        """Show these layers on the canvas. An empty list restores the project's layers."""
        if layers:
            self._canvas.setLayers(layers)
        elif self._has_set_layers:
            self._bridge.setCanvasLayers()
        self._has_set_layers = bool(layers)

    def _on_canvas(self, change: QgsGeometry, layer: QgsMapLayer) -> QgsGeometry:
        shape = QgsGeometry(change)
        try:
            shape.transform(self._canvas.mapSettings().layerTransform(layer))
        except QgsCsException:
            message = tr("This change cannot be shown in the project's CRS. Set the project to the image's CRS.")
            raise ArsimError(message) from None
        return shape

    def _view_of(self, shape: QgsGeometry, image: QgsRasterLayer | None) -> QgsRectangle:
        box = shape.boundingBox()
        size = max(box.width(), box.height())
        if image is None or not image.width():  # a web map has no fixed pixel size
            side = _SURROUNDINGS_WITHOUT_PIXELS * size
        else:
            footprint = self._canvas.mapSettings().layerExtentToOutputExtent(image, image.extent())
            side = max(_SURROUNDINGS * size, _CLOSE_UP * footprint.width() / image.width())
        return QgsRectangle.fromCenterAndSize(box.center(), side, side)
