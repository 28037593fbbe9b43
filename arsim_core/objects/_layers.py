"""A map that combines layers in different CRSs and is loaded window by window (MAPLOAD in the 1980 report)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import ArsimError, Bounds, Move, bounds_around, lattice, unwrapped
from arsim_core.objects._geometry import box_sizes
from arsim_core.objects._objects import MapObjects
from arsim_core.objects._repair import from_wkb, moved_where_possible

_EVERYWHERE = -1e300, -1e300, 1e300, 1e300
_FULL_TURN = 360  # degrees of longitude
_WIDEST_EXTENT = 20  # In degrees of longitude. A projection such as UTM may be discontinuous over a wider extent.

# A box is reprojected as a grid of points, and its sides may bulge between them. So the result is enlarged.
_EXTENT_MARGIN_PARTS = 100  # a layer's extent is enlarged by its size divided by this
_WINDOW_MARGIN_PARTS = 50  # a window is enlarged more, because objects outside it would be lost

_SIZE_ALLOWANCE = 2  # a layer's minimum object size is divided by this, because sizes differ between CRSs
_VAST = 4  # an object that is this many times as large as the query box is clipped before it is reprojected
# The margin of the clipping, in sides of the query box. Clipping creates a false border, which must be well outside the
# box.
_CUT_MARGIN = 0.5
# Segments of the false border for each side of the query box. They are short enough to stay outside the box when a
# projection bends the border.
_CUT_SEGMENTS = 20


class Layer:
    """The interface that a source of map features must implement."""

    name: str
    extent: Bounds | None  # in the layer's own CRS; None if the layer is empty
    is_geographic: bool
    into_map: Move | None  # transforms into the map's CRS; None if the layer is already in it
    from_map: Move | None

    def features(self, box: Bounds | None, min_size: float) -> Iterator[tuple[bytes, str, int]]:
        """Yield the plain WKB, the class and the id of each feature that touches `box`.

        Features smaller than `min_size` are skipped.
        """
        raise NotImplementedError


class _Query(NamedTuple):
    """The part of a layer that must be read for a window of the map."""

    box: Bounds | None  # in the layer's CRS; None for the whole layer
    turn: float = 0  # degrees that were added to the window's longitudes to match the layer's range


class LayeredMap:
    """A `MapSource` that reads several layers and reprojects them into the map's CRS.

    `is_geographic` is True if the map's CRS is in degrees.
    """

    def __init__(self, layers: Sequence[Layer], *, is_geographic: bool) -> None:
        if not layers:
            raise ArsimError("The map has no layers. Choose one or more line or polygon layers.")
        self._layers, self._is_geographic = layers, is_geographic

    @property
    def bounds(self) -> Bounds | None:
        lattices = []
        for layer in self._layers:
            if layer.extent is None:
                continue
            west, _, east, _ = layer.extent
            if layer.into_map and layer.is_geographic and east - west > _WIDEST_EXTENT:
                return _EVERYWHERE
            places = lattice(layer.extent)
            lattices.append(layer.into_map(places) if layer.into_map else places)
        if not lattices:
            return None
        places = np.concatenate(lattices)
        low, high = places.min(axis=0), places.max(axis=0)
        margin = (high - low) / _EXTENT_MARGIN_PARTS
        if not np.isfinite(margin).all():
            return _EVERYWHERE
        if self._is_geographic:  # longitudes repeat every 360 degrees
            margin[0] += _FULL_TURN
        return (*(low - margin).tolist(), *(high + margin).tolist())

    @property
    def extent(self) -> Bounds | None:
        """The tight bounding box of the layers, without the parts that are undefined in the map's CRS.

        `bounds`, in contrast, includes a safety margin.
        """
        lattices = [(layer.into_map or np.asarray)(lattice(layer.extent)) for layer in self._layers if layer.extent]
        places = np.reshape(lattices, (-1, 2))
        return bounds_around(places) if np.isfinite(places).any() else None

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        west, _, east, _ = window
        longitude = (west + east) / 2 if self._is_geographic else None
        parts = []
        for layer in self._layers:
            for box, turn in _queries(layer, window):
                if box is None:
                    objects = _read(layer)
                else:
                    layer_units = _height(box) / (_height(window) or 1)  # layer units per map unit
                    objects = _cut_to(_read(layer, box, min_size * layer_units / _SIZE_ALLOWANCE), box)
                parts.append(_into_map(objects, layer, turn=turn, longitude=longitude))
        return MapObjects.joined(parts).within(window, min_size=min_size)

    def everything(self) -> MapObjects:
        """Return all objects of all layers, without clipping them."""
        return MapObjects.joined([_into_map(_read(layer), layer) for layer in self._layers])


def _queries(layer: Layer, window: Bounds) -> list[_Query]:
    """Return the boxes, in the layer's CRS, that must be read for a window of the map.

    A layer in degrees may need a box on each side of the antimeridian.
    """
    if layer.extent is None:
        return []
    places = lattice(window)
    if layer.from_map:
        places = layer.from_map(places)
    is_unprojected = layer.is_geographic and layer.from_map is not None
    if is_unprojected:
        centre_longitude, _ = places[len(places) // 2]
        places = unwrapped(places, centre_longitude)
    low, high = places.min(axis=0), places.max(axis=0)
    holds_a_pole = is_unprojected and high[0] - low[0] > _FULL_TURN / 2
    if holds_a_pole or not np.isfinite(places).all():
        return [_Query(None)]

    margin = (high - low) / _WINDOW_MARGIN_PARTS
    west, south = low - margin
    east, north = high + margin
    queries = [_Query((west, south, east, north))]
    if layer.is_geographic:
        layer_west, _, layer_east, _ = layer.extent
        for turn in (-_FULL_TURN, _FULL_TURN):
            if west + turn < layer_east and east + turn > layer_west:
                queries.append(_Query((west + turn, south, east + turn, north), turn))
    return queries


def _read(layer: Layer, box: Bounds | None = None, min_size: float = 0) -> MapObjects:
    rows = list(layer.features(box, min_size))
    shapes, classes, ids = zip(*rows) if rows else ((), (), ())
    return MapObjects.of(from_wkb(shapes), layer=classes, feature=np.array(ids, np.int64))


def _into_map(objects: MapObjects, layer: Layer, *, turn: float = 0, longitude: float | None = None) -> MapObjects:
    """Reproject a layer's objects into the map's CRS.

    If the map is in degrees, longitudes are shifted by whole turns to lie near `longitude`, the window's centre.
    """
    into_map = layer.into_map
    if into_map is None:
        return objects.moved(lambda points: points + np.array([-turn, 0])) if turn else objects
    moved = moved_where_possible(objects.geometry, lambda points: unwrapped(into_map(points), longitude))
    return MapObjects.of(moved, layer=objects.layer, feature=objects.feature)


def _cut_to(objects: MapObjects, box: Bounds) -> MapObjects:
    """Clip the objects that extend far beyond the box, such as a continent.

    Their distant parts might be undefined in another CRS.
    """
    west, south, east, north = box
    side = max(east - west, north - south)
    is_vast = box_sizes(objects.geometry) > _VAST * side
    if not is_vast.any():
        return objects
    margin = _CUT_MARGIN * side
    wider = west - margin, south - margin, east + margin, north + margin
    geometry = objects.geometry.copy()
    for index in np.flatnonzero(is_vast):
        try:
            cut = shapely.clip_by_rect(geometry[index], *wider)
        except shapely.errors.GEOSException:  # raised for an invalid ring
            cut = shapely.make_valid(geometry[index]).intersection(shapely.box(*wider))
        geometry[index] = shapely.segmentize(cut, side / _CUT_SEGMENTS)
    return MapObjects.of(geometry, layer=objects.layer, feature=objects.feature)


def _height(box: Bounds) -> float:
    _, south, _, north = box
    return north - south
