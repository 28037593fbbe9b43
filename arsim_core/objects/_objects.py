"""The map as the engine takes it: regions and lines, each with its class."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Union, runtime_checkable

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.base import Bounds, Placement
from arsim_core.objects._geometry import Geometries, box_sizes, geometry_array, single_parts, transformed
from arsim_core.terrain import TerrainPlacement

_LEAST_SEGMENT = 4  # pixels: within so few, no slope curves a line

EMPTY_MAP = "The map is empty: it has no lines or polygons. Check the layers and their filters."
NO_OVERLAP = "The map and the image do not overlap. Check the CRS of both, and that they show one place."


@runtime_checkable
class MapSource(Protocol):
    """A map that is loaded window by window (the 1980 report's MAPLOAD), in the image's CRS."""

    @property
    def bounds(self) -> Bounds | None:
        """A box around all objects, not always tight; None for an empty map."""

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        """The objects that reach into `window` and are at least `min_size` wide or high.

        An object may come cut off, but only well outside the window.
        """


@dataclass(frozen=True, eq=False)
class MapObjects:
    """Single polygons (regions) and line strings (skeletons), a column to each property. Make them with `of`."""

    geometry: np.ndarray
    layer: np.ndarray  # the object's class, by default the name of the layer that it came from
    feature: np.ndarray  # the id of the feature that it came from; the parts of one feature share it

    @classmethod
    def of(cls, geometries: Geometries, *, layer: ArrayLike = "map", feature: ArrayLike | None = None) -> MapObjects:
        """Splits shapely geometries into their polygons and lines, and drops points and empty ones.

        `layer` is one class for all, or one for each. `feature` defaults to the position in `geometries`.
        """
        geometries = geometry_array(geometries)
        layers = np.broadcast_to(np.asarray(layer, object), geometries.shape)
        features = np.arange(len(geometries)) if feature is None else np.broadcast_to(feature, geometries.shape)
        parts, source = single_parts(geometries)
        return cls(parts, layers[source], np.asarray(features, np.int64)[source])

    @classmethod
    def joined(cls, parts: Sequence[MapObjects]) -> MapObjects:
        """The objects of all parts, in their order."""
        parts = [cls.of([]), *parts]
        return cls(
            geometry=np.concatenate([part.geometry for part in parts]),
            layer=np.concatenate([part.layer for part in parts]),
            feature=np.concatenate([part.feature for part in parts]),
        )

    @property
    def is_region(self) -> np.ndarray:
        return shapely.get_dimensions(self.geometry) == 2

    @property
    def bounds(self) -> Bounds | None:
        return tuple(shapely.total_bounds(self.geometry).tolist()) if len(self) else None

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        """The objects whose boxes reach into `window` and are at least `min_size` wide or high, in their order."""
        near = self[np.sort(self._index.query(shapely.box(*window)))]
        return near[box_sizes(near.geometry) >= min_size]

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> MapObjects:
        """With every vertex put through `move` (TRAPOL), such as a placement's `to_pixels`."""
        return replace(self, geometry=transformed(self.geometry, move))

    def __len__(self) -> int:
        return len(self.geometry)

    def __getitem__(self, chosen: np.ndarray | slice) -> MapObjects:
        return MapObjects(self.geometry[chosen], self.layer[chosen], self.feature[chosen])

    def __repr__(self) -> str:
        return f"<{self.is_region.sum()} regions and {(~self.is_region).sum()} lines>"

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(self.geometry)


MapLike = Union[MapSource, Geometries, Mapping[str, Geometries]]
"""A map source such as `MapObjects` or a `DataBank`, shapely geometries, or a dict of them by class."""


def as_map(objects: MapLike) -> MapSource:
    """Lets shapely geometries, or a dict of them by class, stand for a map."""
    if isinstance(objects, MapSource):
        return objects
    if isinstance(objects, Mapping):
        return MapObjects.joined([MapObjects.of(geometries, layer=name) for name, geometries in objects.items()])
    return MapObjects.of(objects)


def in_pixels(source: MapSource, placement: Placement, box: Bounds, *, min_size: float = 0) -> MapObjects:
    """The objects around a box of pixels, in pixel positions. `min_size` is in the map's units."""
    bounds = placement.map_bounds(box)
    objects = source.within(bounds, min_size=min_size)
    if isinstance(placement, TerrainPlacement):  # a straight road over a hill is not straight in the image
        step = max(placement.terrain.held_spacing, _LEAST_SEGMENT) * (bounds[3] - bounds[1]) / (box[3] - box[1])
        objects = replace(objects, geometry=shapely.segmentize(objects.geometry, step))
    return objects.moved(placement.to_pixels)
