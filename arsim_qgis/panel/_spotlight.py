"""One change on the canvas, over its image alone: a filled building of the map would hide what is to be judged."""

from __future__ import annotations

from qgis.core import QgsCsException, QgsGeometry, QgsMapLayer, QgsRasterLayer, QgsRectangle, QgsVectorLayer
from qgis.gui import QgisInterface, QgsRubberBand
from qgis.PyQt.QtGui import QColor

from arsim_core import ArsimError
from arsim_qgis.layers import GeometryType
from arsim_qgis.panel._markers import ACTIVE_COLOUR
from arsim_qgis.tools import tr

_CLOSE_UP = 120  # image pixels across the view, at least: enough for a house's neighbours
_SURROUNDINGS = 1.6  # times a change's size, at least
_SURROUNDINGS_WITHOUT_PIXELS = 4  # where no image tells how far to zoom
_HALO = 1 / 50  # of the view's side: so far around a change runs its outline, which must not hide it
_HALO_WIDTH, _ARC_SEGMENTS = 3, 6  # px on the screen; to a quarter circle


class Spotlight:
    """It sets the canvas's layers, and leaves the project's as they are."""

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
        """`is_bare` leaves out the layer of changes. Without an image, the canvas shows the project's layers."""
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
        """None stand for the project's."""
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
            raise ArsimError(tr("The project's CRS cannot show this change. Choose the image's.")) from None
        return shape

    def _view_of(self, shape: QgsGeometry, image: QgsRasterLayer | None) -> QgsRectangle:
        box = shape.boundingBox()
        size = max(box.width(), box.height())
        if image is None or not image.width():  # a web map has no pixels of its own
            side = _SURROUNDINGS_WITHOUT_PIXELS * size
        else:
            footprint = self._canvas.mapSettings().layerExtentToOutputExtent(image, image.extent())
            side = max(_SURROUNDINGS * size, _CLOSE_UP * footprint.width() / image.width())
        return QgsRectangle.fromCenterAndSize(box.center(), side, side)
