"""A vector map as a reference: the borders of its polygons, and its lines."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from arsim_core.base import FAR, Bounds, Placement, Window, cell_numbers
from arsim_core.matching import Features, OrientationField, region_polarity
from arsim_core.objects import MapObjects, MapSource, Outlines, in_pixels, mask, scaled
from arsim_core.references._area_cue import area_drawings
from arsim_core.references._classes import MapClasses
from arsim_core.references._outline_cue import outline_cue, outline_drawings
from arsim_core.references._reference import AreaDrawing, Cue, Drawing, Overlay, Reference
from arsim_core.references._samples import Samples
from arsim_core.references._scene import Scene
from arsim_core.terrain import levelled

# For a huge image, the whole map is loaded without the objects that are smaller than this, in level pixels.
_LEAST_OBJECT = 2
# A cell of this side counts for at most this length of outline, in level pixels: its pixels cannot show more.
_CELL, _MOST_IN_CELL = 2, 2.5


class VectorMap(Reference):
    """The polygons and lines of a map source."""

    name = "the map"

    def __init__(self, source: MapSource) -> None:
        self.source = source

    def over(self, scene: Scene) -> Overlay:
        return _MapOverlay(self, scene)

    def cue(self, placement: Placement, area: Bounds) -> Cue | None:
        return outline_cue(self.source, placement, area)

    def drawings(self, grid: Callable[[int], Placement], tiles: list[Window]) -> Iterator[Drawing | None]:
        return outline_drawings(self.source, grid(1), tiles)

    def area_drawings(self, grid: Callable[[int], Placement], tiles: list[Window]) -> Iterator[AreaDrawing | None]:
        return area_drawings(self.source, grid(1), tiles)


class _MapOverlay(Overlay):
    def __init__(self, reference: VectorMap, scene: Scene) -> None:
        super().__init__(reference, scene)
        self._source, self._numbering = reference.source, MapClasses()
        self.classes = self._numbering.met
        self._has_outlines = False

    def samples(self, factor: int, area: Bounds | None = None) -> Samples:
        objects, outlines = self._load(area) if area else self._whole
        samples = outlines.sample(factor)
        self._has_outlines |= len(samples) > 0
        cell = cell_numbers(samples.position - self.scene.grid_origin, _CELL * factor)
        crowding = np.maximum(np.bincount(cell, samples.straightness)[cell] / _MOST_IN_CELL, 1)
        own_class, class_index = self._numbering.indices(objects)
        return Samples.of(
            samples.position,
            samples.normal,
            weight=samples.straightness / crowding,
            is_border=objects.is_region[samples.source],
            own_class=own_class[samples.source],
            class_index=class_index[samples.source],
            feature=objects.feature[samples.source],
        )

    @cached_property
    def extent(self) -> Window:
        bounds = self._overlap() if self.scene.is_huge else self._whole[0].bounds
        if bounds is None:
            return Window(0, 0, 0, 0)
        return Window.around(np.clip(np.nan_to_num(bounds), -FAR, FAR).tolist()).clipped(self.scene.domain)

    @property
    def why_not_found(self) -> str:
        if self._has_outlines:
            return super().why_not_found
        return "No border or line of the map overlaps the image. Check the CRS of both."

    def signed_fields(self, features: Features, factor: int) -> dict[int, OrientationField]:
        """Learn which side of a border is the inside, for each class of large polygons such as land in the sea."""
        regions, fields = self._whole[0][self._whole[0].is_region], {}
        _, class_index = self._numbering.indices(regions)
        for index in np.unique(class_index):
            inside = mask(scaled(regions.geometry[class_index == index], 1 / factor), features.frame)
            if field := region_polarity(features.appearance, inside):
                fields[int(index)] = field
        return fields

    def _overlap(self) -> Bounds | None:
        """Return the nominal box in which the map's extent overlaps the domain, without loading the map."""
        placement, extent = self.scene.image.placement, self._source.bounds
        if extent is None:
            return None
        around = placement.map_bounds(self.scene.domain.bounds)
        low, high = np.maximum(around[:2], extent[:2]), np.minimum(around[2:], extent[2:])
        return placement.pixel_bounds((*low, *high)) if (low <= high).all() else None

    @cached_property
    def _whole(self) -> tuple[MapObjects, Outlines]:
        scene = self.scene
        least_pixels = _LEAST_OBJECT * scene.pyramid.finest if scene.is_huge else 0
        return self._load(scene.domain.bounds, least_pixels * _pixel_size(scene))

    def _load(self, box: Bounds, min_size: float = 0) -> tuple[MapObjects, Outlines]:
        self.scene.workers.poll()
        objects = in_pixels(self._source, self.scene.image.placement, box, min_size=min_size).by_class()
        return objects, Outlines(objects.geometry, box)


def _pixel_size(scene: Scene) -> float:
    """Return the size of the pixel in the middle of the image, in the map's units."""
    pixels = scene.frame.centre + np.array([(0, 0), (1, 0), (0, 1)])
    middle, *beside = levelled(scene.image.placement).to_map(pixels)
    return float(np.nan_to_num(np.sqrt(abs(np.linalg.det(beside - middle)))))
