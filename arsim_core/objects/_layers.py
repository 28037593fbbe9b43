"""Layers, each in its own CRS, as one map that is loaded window by window (the 1980 report's MAPLOAD)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import shapely

from arsim_core.base import ArsimError, Bounds, lattice, unwrapped
from arsim_core.objects._objects import MapObjects
from arsim_core.objects._repair import from_wkb, moved_where_possible

Move = Callable[[np.ndarray], np.ndarray]
"""Takes positions (n, 2) into another CRS; those that it cannot show become NaN."""

_EVERYWHERE = -1e300, -1e300, 1e300, 1e300


class Layer:
    """What a source of features has to give."""

    name: str
    extent: Bounds | None  # in its own CRS; None if it is empty
    is_geographic: bool
    into_map: Move | None  # None if it is in the map's CRS
    from_map: Move | None

    def features(self, box: Bounds | None, min_size: float) -> Iterator[tuple[bytes, str, int]]:
        """The plain WKB, the class and the id of those that reach into `box` and are not smaller than `min_size`."""
        raise NotImplementedError


class LayeredMap:
    """A `MapSource`."""

    def __init__(self, layers: Sequence[Layer], *, is_geographic: bool) -> None:
        if not layers:
            raise ArsimError("The map has no layers. Choose one or more line or polygon layers.")
        self._layers, self._is_geographic = layers, is_geographic

    @property
    def bounds(self) -> Bounds | None:
        corners = []
        for layer in self._layers:
            if layer.extent is None:
                continue
            # Projections tear wide extents apart.
            if layer.into_map and layer.is_geographic and layer.extent[2] - layer.extent[0] > 20:
                return _EVERYWHERE
            corners.append((layer.into_map or np.asarray)(lattice(layer.extent)))
        if not corners:
            return None
        low, high = np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))
        margin = (high - low) / 100 + (360 * self._is_geographic, 0)  # degrees come round again
        return (*(low - margin).tolist(), *(high + margin).tolist()) if np.isfinite(margin).all() else _EVERYWHERE

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        parts = []
        for layer in self._layers:
            for box, turn in _boxes(layer, window):
                scale = (box[3] - box[1]) / ((window[3] - window[1]) or 1) if box else 0
                objects = _read(layer, box, min_size * scale / 2)
                middle = (window[0] + window[2]) / 2 if self._is_geographic else None
                parts.append(_moved(_cut_to(objects, box) if box else objects, layer, turn, middle))
        return MapObjects.joined(parts).within(window, min_size=min_size)

    def everything(self) -> MapObjects:
        return MapObjects.joined([_moved(_read(layer, None, 0), layer, 0, None) for layer in self._layers])


def _read(layer: Layer, box: Bounds | None, min_size: float) -> MapObjects:
    rows = list(layer.features(box, min_size))
    shapes, classes, ids = zip(*rows) if rows else ((), (), ())
    return MapObjects.of(from_wkb(shapes), layer=classes, feature=np.array(ids, np.int64))


def _moved(objects: MapObjects, layer: Layer, turn: float, middle: float | None) -> MapObjects:
    if layer.into_map is None:
        return objects.moved(partial(np.add, (-turn, 0))) if turn else objects
    into_map = layer.into_map
    moved = moved_where_possible(objects.geometry, lambda points: unwrapped(into_map(points), middle))
    return MapObjects.of(moved, layer=objects.layer, feature=objects.feature)


def _boxes(layer: Layer, window: Bounds) -> Iterator[tuple[Bounds | None, float]]:
    """The window in the layer's CRS, or None if it has no such shape; once for each turn round the globe."""
    if layer.extent is None:
        return
    places = (layer.from_map or np.asarray)(lattice(window))
    if layer.is_geographic and layer.from_map:
        places = unwrapped(places, places[len(places) // 2, 0])
    low, high = places.min(axis=0), places.max(axis=0)
    holds_a_pole = layer.is_geographic and layer.from_map and high[0] - low[0] > 180
    if holds_a_pole or not np.isfinite(places).all():
        yield None, 0
        return
    low, high = low - (high - low) / 50, high + (high - low) / 50
    for turn in (0, -360, 360) if layer.is_geographic else (0,):
        box = low[0] + turn, low[1], high[0] + turn, high[1]
        if not turn or (box[0] < layer.extent[2] and box[2] > layer.extent[0]):
            yield box, turn


def _cut_to(objects: MapObjects, box: Bounds) -> MapObjects:
    """Cuts off what reaches far beyond the box, as a continent does, which another CRS might not show."""
    size = max(box[2] - box[0], box[3] - box[1])
    wide = np.add(box, np.array([-1, -1, 1, 1]) * size / 2)
    extents = shapely.bounds(objects.geometry)
    is_vast = (extents[:, 2:] - extents[:, :2]).max(axis=1, initial=0) > 4 * size
    if not is_vast.any():
        return objects
    geometry = objects.geometry.copy()
    for index in np.flatnonzero(is_vast):
        try:
            cut = shapely.clip_by_rect(geometry[index], *wide)
        except shapely.errors.GEOSException:  # an invalid ring
            cut = shapely.make_valid(geometry[index]).intersection(shapely.box(*wide))
        geometry[index] = shapely.segmentize(cut, size / 20)
    return MapObjects.of(geometry, layer=objects.layer, feature=objects.feature)
