"""The preview of a draft on the canvas. The preview layer is not added to the project."""

from __future__ import annotations

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np
from qgis.core import QgsDataProvider, QgsMapLayer, QgsPointXY, QgsProject, QgsRasterLayer, QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from arsim_core import Placement
from arsim_core.base import Bounds
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.layers import corners_of, move_by_qgis, wkt_of
from arsim_qgis.panel._background import Latest
from arsim_qgis.panel._draft import Draft
from arsim_qgis.panel._markers import Markers
from arsim_qgis.panel._picture import Band, MemoryRaster, Sampler, grid_in
from arsim_qgis.panel._sight import Sight

# The number of previews that are kept in memory, because the canvas may still be drawing an earlier one.
_KEPT_PICTURES = 3
# The minimum width of the view after zooming to a control point, in image pixels.
_CLOSE_UP = 160
# The minimum width of that view as a multiple of the point's residual, so that both of its ends are visible.
_RESIDUALS_IN_VIEW = 3
# The size of the view after zooming to an image, as a multiple of the image's size.
_MARGIN = 1.1
# The canvas zooms to an image that is narrower than this fraction of the view.
_SMALL = 1 / 5
# The opacity of the preview while the user looks for a feature under it. The image can still be recognised.
_SEE_THROUGH = 0.2


class _Picture(NamedTuple):
    sight: Sight
    raster: MemoryRaster | None  # None if the image is outside the view


class Overlay(QObject):
    """The preview of a draft and its markers, which follow the canvas's extent and CRS."""

    failed = pyqtSignal(str)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.markers = Markers(canvas)
        self.layer: QgsRasterLayer | None = None  # the preview; None while the image is outside the view
        self._canvas = canvas
        self._drafts: list[Draft] = []  # the visible draft, followed by the other candidates
        self._image_layer: QgsRasterLayer | None = None
        self._reference: QgsMapLayer | None = None
        self._map_ids: set[str] = set()
        self._sampler: Sampler | None = None
        self._shown: Sight | None = None
        self._rasters: deque[MemoryRaster | None] = deque(maxlen=_KEPT_PICTURES)
        self._projects_layers: list[QgsMapLayer] = canvas.layers()  # the layers that QGIS last set on the canvas
        self._is_arranging = False
        self._opacity = 1.0
        self._is_see_through = False
        self._painter = Latest()
        self._painter.succeeded.connect(self._take)
        self._painter.failed.connect(self.failed)
        canvas.layersChanged.connect(self._note_layers)
        canvas.extentsChanged.connect(self._repaint)
        canvas.destinationCrsChanged.connect(self._redraw)

    @property
    def is_busy(self) -> bool:
        return self._painter.is_busy

    @property
    def sight(self) -> Sight | None:
        """The image as the user sees it now. It has its original position while the preview is mostly faded."""
        if self._shown and self._opacity < 1 / 2 and self._has_before:
            return self._sight(self._shown.image, self._shown.image.placement)
        return self._shown

    def show(
        self,
        draft: Draft,
        alternatives: list[Draft],
        image_layer: QgsRasterLayer,
        map_ids: set[str],
        reference: QgsMapLayer | None,
    ) -> None:
        is_moved = not self._drafts or self._drafts[0].placement is not draft.placement
        if image_layer is not self._image_layer:
            self.clear()
            image_layer.rendererChanged.connect(self._repaint)
        self._drafts, self._image_layer, self._map_ids = [draft, *alternatives], image_layer, map_ids
        self._reference = reference
        self._mark()
        self._arrange()
        if is_moved:
            self._repaint()

    def clear(self) -> None:
        self._painter.discard()
        self._drafts, self._sampler, self._shown = [], None, None
        self.markers.clear()
        self._arrange()
        if self._image_layer is not None and not sip.isdeleted(self._image_layer):
            self._image_layer.rendererChanged.disconnect(self._repaint)
        self.layer = self._image_layer = self._reference = None
        self._rasters.clear()

    def shut_down(self) -> None:
        self.clear()
        self._painter.shut_down()
        self.markers.remove()
        self._canvas.layersChanged.disconnect(self._note_layers)
        self._canvas.extentsChanged.disconnect(self._repaint)
        self._canvas.destinationCrsChanged.disconnect(self._redraw)

    def fade(self, opacity: float) -> None:
        """Set the opacity of the preview. At 0, the image is visible with its original georeferencing."""
        self._opacity = opacity
        self._apply_opacity()

    def see_through(self, is_on: bool) -> None:
        """Fade the image so that the reference or a basemap under it is visible, or end that."""
        if is_on != self._is_see_through:
            self._is_see_through = is_on
            self._apply_opacity()

    @property
    def _shown_opacity(self) -> float:
        return min(self._opacity, _SEE_THROUGH) if self._is_see_through else self._opacity

    def _apply_opacity(self) -> None:
        if self.layer is not None:
            self.layer.renderer().setOpacity(self._shown_opacity)
            self.layer.triggerRepaint()
        self._arrange()

    def bring_into_view(self, draft: Draft) -> None:
        """Zoom to the draft's image, unless it is already in the view and large enough."""
        if bounds := self._sight(draft.image, draft.placement).bounds():
            footprint, view = QgsRectangle(*bounds), self._canvas.extent()
            is_in_view = view.contains(footprint.center()) or footprint.contains(view.center())
            if not is_in_view or footprint.width() < _SMALL * view.width():
                self._zoom(footprint.center(), _MARGIN * footprint.width(), _MARGIN * footprint.height())

    def zoom_to_point(self, draft: Draft, index: int) -> None:
        sight, point = self._sight(draft.image, draft.placement), draft.points[index : index + 1]
        (centre,) = sight.on_canvas(point.xy)
        side = max(_CLOSE_UP, _RESIDUALS_IN_VIEW * np.nan_to_num(draft.residuals[index]))
        width = side * sight.pixel_size(point.colrow[0])
        if np.isfinite([*centre, width]).all():
            self._zoom(QgsPointXY(*centre), width, width)

    def _zoom(self, centre: QgsPointXY, width: float, height: float) -> None:
        self._canvas.setExtent(QgsRectangle.fromCenterAndSize(centre, width, height))
        self._canvas.refresh()

    def _sight(self, image: RasterFile, placement: Placement) -> Sight:
        crs = wkt_of(self._canvas.mapSettings().destinationCrs())
        return Sight(image, placement, crs, move_by_qgis(QgsProject.instance().transformContext()))

    @property
    def _has_before(self) -> bool:
        """True if the image had its own georeferencing, which the user can compare with the preview."""
        return bool(self._drafts) and not self._drafts[0].settings.is_new

    def _mark(self) -> None:
        draft, *alternatives = self._drafts
        outlines = [self._sight(other.image, other.placement).outline for other in alternatives]
        self.markers.show(draft, self._sight(draft.image, draft.placement), outlines)

    @pyqtSlot()
    def _redraw(self) -> None:
        if self._drafts:
            self._mark()
            self._repaint()

    @pyqtSlot()
    def _repaint(self) -> None:
        if self._drafts:
            draft, settings, bands = self._drafts[0], self._canvas.mapSettings(), _bands_of(self._image_layer)
            if self._sampler is None or self._sampler.bands != bands:
                self._sampler = Sampler(draft.image, bands)
            box = corners_of(settings.visibleExtent())
            sight = self._sight(draft.image, draft.placement)
            self._painter.start(partial(_painted, self._sampler, sight, box, settings.mapUnitsPerPixel()))

    @pyqtSlot(object)
    def _take(self, picture: _Picture) -> None:
        self._shown = picture.sight
        self.layer = self._layer_of(picture.raster) if picture.raster else None
        self._rasters.append(picture.raster)
        self._arrange()

    def _layer_of(self, raster: MemoryRaster) -> QgsRasterLayer:
        layer = self.layer
        if layer is None:
            options = QgsRasterLayer.LayerOptions(loadDefaultStyle=False)
            options.skipCrsValidation = True
            layer = QgsRasterLayer(raster.name, "ARSIM preview", "gdal", options)
        else:  # the layer is reused, because a new layer would first compute its statistics
            layer.setDataSource(raster.name, layer.name(), "gdal", QgsDataProvider.ProviderOptions(), False)
        layer.setCrs(self._canvas.mapSettings().destinationCrs())
        if self._image_layer is not None and self._image_layer.renderer():
            layer.setRenderer(self._image_layer.renderer().clone())
        layer.renderer().setAlphaBand(-1)  # transparent pixels are already nodata in the preview
        layer.renderer().setOpacity(self._shown_opacity)
        layer.triggerRepaint()
        return layer

    @pyqtSlot()
    def _note_layers(self) -> None:
        if not self._is_arranging:
            self._projects_layers = [layer for layer in self._canvas.layers() if layer is not self.layer]
            if self._shown:
                self._arrange()

    def _arrange(self) -> None:
        """Put the preview directly below the map layers on the canvas, and above the reference.

        The image's own layer is hidden. While the preview is faded, that layer is shown directly below it.
        """
        layers = [layer for layer in self._projects_layers if not sip.isdeleted(layer)]
        if self._shown:
            layers = [layer for layer in layers if layer is not self._image_layer]
            under = max((index + 1 for index, layer in enumerate(layers) if layer.id() in self._map_ids), default=0)
            shows_before = self._opacity < 1 and self._has_before and not self._is_see_through
            shows_reference = self._reference in layers[:under] or self._is_see_through
            own = self.layer, self._image_layer if shows_before else None, self._reference if shows_reference else None
            middle = [layer for layer in own if layer is not None and not sip.isdeleted(layer)]
            above, below = ([one for one in part if one not in middle] for part in (layers[:under], layers[under:]))
            layers = [*above, *middle, *below]
        self._is_arranging = True
        self._canvas.setLayers(layers)
        self._is_arranging = False


def _bands_of(layer: QgsRasterLayer) -> list[Band]:
    """Return the bands that the layer's style displays, without the alpha band."""
    renderer, provider = layer.renderer(), layer.dataProvider()
    used = {number for number in renderer.usesBands() if number > 0} - {renderer.alphaBand()} if renderer else set()
    return [Band(number, provider.bandScale(number), provider.bandOffset(number)) for number in sorted(used) or [1]]


def _painted(sampler: Sampler, sight: Sight, view: Bounds, pixel: float) -> _Picture:
    """Return the preview for a view, whose screen pixels are `pixel` map units wide. Runs on a background thread."""
    footprint = sight.bounds(with_relief=True)
    grid = grid_in(view, pixel, footprint) if footprint else None
    if grid is None:
        return _Picture(sight, None)
    return _Picture(sight, MemoryRaster(sampler.values(sight.view, grid), sampler.bands, grid, sight.crs))
