"""A web basemap, such as an XYZ, WMS or WMTS layer, as an image that is read at the zoom level that is needed."""

from __future__ import annotations

import copy
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np
from qgis.core import QgsRasterLayer, QgsRectangle

from arsim_core import AffinePlacement, ArsimError, Window
from arsim_core.base import Advice
from arsim_core.image import Patch
from arsim_qgis.files.atlas import check_may_download
from arsim_qgis.files.crs import metres_per_unit
from arsim_qgis.files.rasters import GeoImage
from arsim_qgis.layers._crs import corners_of, wkt_of
from arsim_qgis.layers._downloads import Server

MOST_TILES = 2000
"""The most tiles of 256 px that one run reads. An image near its position needs up to about 600, whatever its size."""

_TILE = 256
_CACHED_TILES = 400  # about 100 MB. Behind this cache is the one that QGIS keeps on the disk.
# A server without zoom levels, such as a WMS, is asked for pixels down to this size in metres.
_FINEST_PIXEL = 0.02
_MOST_SIDE = 2**29  # in pixels, so that positions fit 32-bit integers
_WEB_MERCATOR, _HALF_WORLD = "EPSG:3857", np.pi * 6378137
_OPAQUE = 255
_INSET = 0.001  # in pixels. QGIS would also download the tiles that a box only touches.

_Key = tuple[int, int, int]  # the factor, the column and the row of a tile


class Basemap(GeoImage):
    """The red, green and blue of a web layer. Create it on the main thread. Any thread may then read it.

    Its pixels are those of the finest zoom level. Where a tile is missing or transparent, it has no data.
    """

    def __init__(self, layer: QgsRasterLayer) -> None:
        check_may_download(layer.source())
        box, self.crs = layer.extent(), wkt_of(layer.crs())
        if layer.crs().authid() == _WEB_MERCATOR:  # so that the tiles are those of the server, and are not resampled
            left, top = -_HALF_WORLD, _HALF_WORLD
        else:
            left, top = box.xMinimum(), box.yMaximum()
        sides = np.array([box.xMaximum() - left, top - box.yMinimum()])
        pixel = min(layer.dataProvider().nativeResolutions(), default=_FINEST_PIXEL / metres_per_unit(self.crs))
        pixel *= 2 ** max(np.ceil(np.log2(sides.max() / pixel / _MOST_SIDE)), 0)
        width, height = np.maximum(np.rint(sides / pixel), 1).astype(int).tolist()
        self.shape, self.dtype = (3, height, width), np.dtype(np.uint8)
        self.placement = AffinePlacement((left, pixel, 0, top, 0, -pixel))
        self._covered = Window.around(self.placement.pixel_bounds(corners_of(box)))
        self._server, self._lock = Server(layer), threading.Lock()
        self._tiles: OrderedDict[_Key, np.ndarray] = OrderedDict()
        self._asked: set[_Key] = set()
        self._poll: Callable[[], None] = lambda: None

    def polled_by(self, poll: Callable[[], None]) -> Basemap:
        """Return the basemap for a task. While it waits for the server it calls `poll`, which raises to cancel."""
        other = copy.copy(self)
        other._poll = poll
        return other

    @property
    def covered(self) -> Window:
        return self._covered.clipped(self.frame)

    @property
    def warnings(self) -> list[str]:
        return self._server.warnings

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        rgba = np.zeros((window.height, window.width, 4), np.uint8)
        inside = window.clipped(Window.around(np.divide(self.covered.bounds, factor).tolist()))
        if not inside.is_empty:
            for (_, col, row), pixels in self._tiles_over(inside, factor).items():
                tile = Window(col, row, 1, 1).enlarged(_TILE)
                part = tile.clipped(inside)
                rgba[part.slices_in(window)] = pixels[part.slices_in(tile)]
        planes = np.moveaxis(rgba, 2, 0)
        return Patch.of(planes[list(bands or self.analysed_bands)], planes[3:] == _OPAQUE)

    def _tiles_over(self, window: Window, factor: int) -> dict[_Key, np.ndarray]:
        keys = [
            (factor, tile.col, tile.row) for tile in Window.around(np.divide(window.bounds, _TILE).tolist()).tiles(1)
        ]
        with self._lock:
            if missing := [key for key in keys if key not in self._tiles]:
                self._download(missing)
            for key in keys:
                self._tiles.move_to_end(key)
            found = {key: self._tiles[key] for key in keys}
            while len(self._tiles) > _CACHED_TILES:
                self._tiles.popitem(last=False)
        return found

    def _download(self, keys: list[_Key]) -> None:
        """Read some tiles with one call, so that QGIS asks for several at the same time."""
        self._asked.update(keys)
        if len(self._asked) > MOST_TILES:
            raise ArsimError(
                f"This search needs more than {MOST_TILES:,} tiles of the basemap, which is the limit for one run.",
                Advice.NARROW_SEARCH_AREA,
                Advice.GIVE_GROUND_PIXEL,
            )
        tiles = [Window(col, row, 1, 1).enlarged(_TILE) for _, col, row in keys]
        block = Window.spanning(tiles)
        inner = np.add(block.bounds, (_INSET, _INSET, -_INSET, -_INSET)) * keys[0][0]
        box = QgsRectangle(*self.placement.map_bounds(tuple(inner)))
        pixels = self._server.picture(box, block.width, block.height, self._poll)
        self._tiles.update((key, pixels[tile.slices_in(block)].copy()) for key, tile in zip(keys, tiles))
