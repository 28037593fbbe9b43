"""The map in the form that the engine uses: polygons and lines, each with a class."""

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

# In pixels. Lines are not split into shorter segments, because relief does not visibly bend them over this length.
_LEAST_SEGMENT = 4

EMPTY_MAP = "The map is empty: it has no lines or polygons. Check the layers and their filters."
NO_OVERLAP = "The map and the image do not overlap. Check the CRS of both, and that they show the same area."


@runtime_checkable
class MapSource(Protocol):
    """A map in the image's CRS that is loaded window by window (MAPLOAD in the 1980 report)."""

    @property
    def bounds(self) -> Bounds | None:
        """A box that contains all objects, possibly with a margin; None for an empty map."""

    def within(self, window: Bounds, *, min_size: float = 0) -> MapObjects:
        """Return the objects that touch `window` and are at least `min_size` wide or high.

        An object may be clipped, but only well outside the window.
        """


@dataclass(frozen=True, eq=False)
class MapObjects:
    """A table of single polygons (regions) and line strings (skeletons), each with a class and a feature id.

    Each attribute is an array with one entry for each object. Create the table with `MapObjects.of`.
    """

    geometry: np.ndarray
    layer: np.ndarray  # the object's class, by default the name of the layer that it came from
    feature: np.ndarray  # the id of the feature that it came from; the parts of one feature share it

    @classmethod
    def of(cls, geometries: Geometries, *, layer: ArrayLike = "map", feature: ArrayLike | None = None) -> MapObjects:
        """Create map objects from shapely geometries, which are split into single polygons and lines.

        Points and empty geometries are dropped. `layer` is one class for all geometries, or one for each. `feature`
        defaults to the index in `geometries`.
        """
        geometries = geometry_array(geometries)
        layers = np.broadcast_to(np.asarray(layer, object), geometries.shape)
        features = np.arange(len(geometries)) if feature is None else np.broadcast_to(feature, geometries.shape)
        parts, source = single_parts(geometries)
        return cls(parts, layers[source], np.asarray(features, np.int64)[source])

    @classmethod
    def joined(cls, parts: Sequence[MapObjects]) -> MapObjects:
        """Concatenate several tables of map objects, keeping their order."""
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
        """Return the objects whose bounding boxes touch `window` and are at least `min_size` wide or high.

        The objects keep their order.
        """
        near = self[np.sort(self._index.query(shapely.box(*window)))]
        return near[box_sizes(near.geometry) >= min_size]

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> MapObjects:
        """Return the objects with the function `move`, such as a placement's `to_pixels`, applied to every vertex.

        The 1980 report calls this TRAPOL.
        """
        return replace(self, geometry=transformed(self.geometry, move))

    def by_class(self) -> MapObjects:
        """Return the objects sorted by their class, so that the order of the layers cannot change a result."""
        return self[np.argsort(self.layer, kind="stable")]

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
"""A map argument: a source such as `MapObjects` or `LayeredMap`, shapely geometries, or a dict of them by class."""


def as_map(objects: MapLike) -> MapSource:
    """Wrap shapely geometries, or a dict of them by class, as a `MapSource`. A source is returned unchanged."""
    if isinstance(objects, MapSource):
        return objects
    if isinstance(objects, Mapping):
        return MapObjects.joined([MapObjects.of(geometries, layer=name) for name, geometries in objects.items()])
    return MapObjects.of(objects)


def in_pixels(source: MapSource, placement: Placement, box: Bounds, *, min_size: float = 0) -> MapObjects:
    """Load the map's objects around a box of pixels, and return them in pixel coordinates.

    `min_size` is the smallest width or height of an object, in the map's units.
    """
    bounds = placement.map_bounds(box)
    objects = source.within(bounds, min_size=min_size)
    if isinstance(placement, TerrainPlacement):  # a straight road over a hill is curved in the image
        step = max(placement.terrain.held_spacing, _LEAST_SEGMENT) * (bounds[3] - bounds[1]) / (box[3] - box[1])
        objects = replace(objects, geometry=shapely.segmentize(objects.geometry, step))
    return objects.moved(placement.to_pixels)
