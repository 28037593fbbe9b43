"""An image with the map around it, loaded level by level: whole, or as areas of interest where that is too large."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from arsim_core.base import (
    FAR,
    Bounds,
    Experience,
    Tiling,
    Window,
    Workers,
    cell_numbers,
    centre_of,
    enlarged,
    farthest_points,
)
from arsim_core.image import Image, Patch, Pyramid, stacked
from arsim_core.matching import Features
from arsim_core.models import IDENTITY, Warp
from arsim_core.objects import MapObjects, MapSource, Outlines, in_pixels
from arsim_core.registration._classes import MapClasses
from arsim_core.registration._level import Level, MapSamples
from arsim_core.registration._lighting import Lighting
from arsim_core.registration._limits import SURFACE_RADIUS
from arsim_core.registration._range import SearchRange
from arsim_core.terrain import Relief, levelled

_WHOLE_PIXELS = 2**22  # up to this size a level is read whole; its features then take some 300 MB
_RIM = 8  # px of map beyond the search range, for what the refinement adds to it
_LEAST_OBJECT = 2  # level pixels: in a huge image, the whole map is loaded without smaller objects
_CELL, _MOST_IN_CELL = 2, 2.5  # level pixels: where a cell has more outline, it says no more than its pixels can

_AREA_SIDE = 144  # level pixels: three pieces a side
_AREA_SLACK = _AREA_SIDE // 4  # more of the image is read, since a warp turns and stretches the area
_AREA_MARGIN = SURFACE_RADIUS + 2  # level pixels around the map that the acceptance test reads
_AREAS_AT_FULL_SIZE, _LEAST_AREAS = 60, 12  # a coarser level only leads to the next, so it needs fewer
_ENOUGH_AREAS = 24  # each has the map's own error, and 24 leave an affine fit √(3/24) of that: in all, 6 % more
_LEAST_AREA_OUTLINE = 24  # level pixels, about one small object
_INNER_TILES = 0.46  # of the tiles' extent, to each side of the middle: those farther out may lie beside the image
_EVENLY_CHOSEN = 200  # tiles; where the map is so sparse that these do not suffice, the rest come at random


class Swept(NamedTuple):
    tried: SearchRange  # as wide as the whole sweep
    window: Window  # the part of the image that matched


class _Loaded(NamedTuple):
    """A window of the map, in nominal pixels."""

    objects: MapObjects
    outlines: Outlines
    box: Bounds


class Scene:
    """It is searched within `extent`. With `swept`, a sweep has put the image here."""

    def __init__(
        self,
        image: Image,
        source: MapSource,
        extent: SearchRange,
        workers: Workers,
        swept: Swept | None = None,
        experience: Experience | None = None,
    ) -> None:
        self.image, self.frame, self.extent, self.swept = image, image.frame, extent, swept
        self.experience = experience or Experience()
        self.classes = MapClasses()
        self.has_outlines = False  # whether any level so far had some
        self.source, self.workers = source, workers
        self._domain = image.frame.grown(int(extent.margin(image.frame)) + _RIM)
        self.relief = Relief.under(image, self._domain.bounds)
        self._pyramid = Pyramid(image, _WHOLE_PIXELS, workers)
        self._levels: dict[int, Level] = {}
        self._features: dict[int, Features] = {}  # shared with the scene's lit forms
        self._lighting: Lighting | None = None
        origin = image.placement.to_pixels(np.zeros((1, 2)))[0]
        self._map_origin = np.nan_to_num(origin, posinf=0, neginf=0)

    def lit_by(self, lighting: Lighting) -> Scene:
        """The same scene, with the edges of the terrain's shading among the map's."""
        lit = copy.copy(self)
        lit._lighting, lit._levels = lighting, {}
        return lit

    def is_whole(self, factor: int) -> bool:
        return self._pyramid.holds(factor)

    @property
    def is_large(self) -> bool:
        """Whether it is matched by areas of interest at full size."""
        return not self.is_whole(1)

    @property
    def is_huge(self) -> bool:
        """Whether so much as reading all of it, or all of its map, would be most of the work."""
        return not self.is_whole(2)

    @property
    def overview(self) -> Patch:
        """The coarsest level so far."""
        return self._pyramid.level(max(self._features))

    def level(
        self, factor: int, warp: Warp = IDENTITY, *, margin: int = _AREA_MARGIN, areas: int | None = None
    ) -> Level:
        """A level that shows what lies within `margin` of its pixels from where `warp` puts the map."""
        if not self.is_whole(factor):
            return self._areas_of_interest(factor, warp, margin, areas or _area_count(factor))
        if factor not in self._levels:
            lighting = self._lighting_at(factor)
            if lighting and self.is_huge:  # its map joins in the areas of interest
                self._levels[factor] = self.shading_level(factor, lighting)
            else:
                samples = self._samples(self._whole_map, factor, (0, 0))
                samples = MapSamples.joined([samples, lighting.over_all(factor)]) if lighting else samples
                self._levels[factor] = self._level(factor, self._whole_features(factor), samples, self._regions)
        return self._levels[factor]

    def sparse_level(self, factor: int, warp: Warp) -> Level:
        """With no more of the image than lowers the error of a rigid fit."""
        count = min(_area_count(factor), _ENOUGH_AREAS)
        pixels_of_areas = _ENOUGH_AREAS * (_AREA_SIDE + _AREA_SLACK + 2 * _AREA_MARGIN) ** 2
        if self.is_whole(factor) and self.frame.width * self.frame.height <= pixels_of_areas * factor**2:
            return self.level(factor)
        self._pyramid.forget(factor)
        level = self._areas_of_interest(factor, warp, _AREA_MARGIN, count)
        has_all = level.features.frame.height < count * level.features.frame.width  # the map has no more areas
        return level if has_all else replace(level, share=count / _area_count(factor))

    def shading_level(self, factor: int, lighting: Lighting) -> Level:
        """A whole level without the map."""
        return self._level(factor, self._whole_features(factor), lighting.over_all(factor), {})

    def _whole_features(self, factor: int) -> Features:
        if factor not in self._features:
            self._features[factor] = Features(self._pyramid.level(factor), self.workers)
        return self._features[factor]

    @cached_property
    def mapped(self) -> Window:
        """The part of the image and its margin that the map reaches, in nominal pixels."""
        bounds = self._overlap() if self.is_huge else self._whole_map.objects.bounds
        if bounds is None:
            return Window(0, 0, 0, 0)
        return Window.around(np.clip(np.nan_to_num(bounds), -FAR, FAR).tolist()).clipped(self._domain)

    def _overlap(self) -> Bounds | None:
        """Of the map's extent with the image and its margin, without loading the map."""
        extent = self.source.bounds
        if extent is None:
            return None
        around = self.image.placement.map_bounds(self._domain.bounds)
        low, high = np.maximum(around[:2], extent[:2]), np.minimum(around[2:], extent[2:])
        return self.image.placement.pixel_bounds((*low, *high)) if (low <= high).all() else None

    @cached_property
    def _whole_map(self) -> _Loaded:
        least_pixels = _LEAST_OBJECT * self._pyramid.finest if self.is_huge else 0
        return self._load(self._domain.bounds, least_pixels * _pixel_size(self.image))

    @cached_property
    def _regions(self) -> dict[int, np.ndarray]:
        regions = self._whole_map.objects[self._whole_map.objects.is_region]
        _, class_index = self.classes.indices(regions)
        return {int(index): regions.geometry[class_index == index] for index in np.unique(class_index)}

    def _load(self, box: Bounds, min_size: float = 0) -> _Loaded:
        self.workers.poll()
        objects = in_pixels(self.source, self.image.placement, box, min_size=min_size)
        return _Loaded(objects, Outlines(objects.geometry, box), box)

    def _areas_of_interest(self, factor: int, warp: Warp, margin: int, count: int) -> Level:
        """The 1978 paper's way with a large image: a few chips, spread over where the map has outlines."""
        side = _AREA_SIDE + _AREA_SLACK + 2 * margin
        areas = list(islice(self._areas(factor, warp, margin, side), count))
        if not areas:
            nothing = MapObjects.of([])
            areas = [(Window(0, 0, side, side), _Loaded(nothing, Outlines(nothing.geometry), (0, 0, 0, 0)))]
        chips = list(self.workers.map(partial(self.image.read, factor=factor), [window for window, _ in areas]))
        for chip in chips:
            chip.valid[0] = False  # parts it from the one above
        samples = []
        for index, (window, loaded) in enumerate(areas):
            origin = -window.col, index * side - window.row
            samples.append(self._samples(loaded, factor, origin))
            if lighting := self._lighting_at(factor):
                samples.append(lighting.in_area(factor, loaded.box, origin))
        return self._level(factor, Features(stacked(chips), self.workers), MapSamples.joined(samples), None)

    def _areas(self, factor: int, warp: Warp, margin: int, side: int) -> Iterator[tuple[Window, _Loaded]]:
        """Each tile of the map that has enough outline, with the window of the level that shows it."""
        is_shaded = self._lighting_at(factor) is not None
        reachable = (self._domain if is_shaded else self.mapped).clipped(self.frame.grown(margin * factor))
        for tile in _in_even_order(Tiling.squares(reachable, _AREA_SIDE * factor)):
            col, row = warp(centre_of(tile)[None])[0] / factor
            window = Window(int(col) - side // 2, int(row) - side // 2, side, side)
            middle_third = enlarged(window.grown(-side // 3), factor)
            if middle_third.clipped(self.frame).is_empty:
                continue
            loaded = self._load(tile.bounds)
            if is_shaded or loaded.outlines.length >= _LEAST_AREA_OUTLINE * factor:
                yield window, loaded

    def _samples(self, loaded: _Loaded, factor: int, origin: tuple[int, int]) -> MapSamples:
        samples, objects = loaded.outlines.sample(factor), loaded.objects
        self.has_outlines |= len(samples) > 0
        cell = cell_numbers(samples.position - self._map_origin, _CELL * factor)
        crowding = np.maximum(np.bincount(cell, samples.straightness)[cell] / _MOST_IN_CELL, 1)
        own_class, class_index = self.classes.indices(objects)
        return MapSamples(
            nominal=samples.position,
            normal=samples.normal,
            weight=samples.straightness / crowding,
            is_border=objects.is_region[samples.source],
            class_index=class_index[samples.source],
            own_class=own_class[samples.source],
            feature=objects.feature[samples.source],
            origin=np.tile(origin, (len(samples), 1)),
        )

    def _lighting_at(self, factor: int) -> Lighting | None:
        return self._lighting if self._lighting and self._lighting.resolves(factor) else None

    def _level(
        self, factor: int, features: Features, samples: MapSamples, regions: dict[int, np.ndarray] | None
    ) -> Level:
        return Level(
            factor=factor,
            features=features,
            samples=samples,
            regions=regions,
            frame=self.frame,
            map_origin=self._map_origin,
            workers=self.workers,
            tries=(self.swept.tried if self.swept else self.extent).tries(self.frame, factor),
            relief=self.relief and self.relief.for_models,
            is_photograph=self.swept is not None,
        )


def _pixel_size(image: Image) -> float:
    """In the map's units, in the middle of the image."""
    middle, *beside = levelled(image.placement).to_map(centre_of(image.frame) + np.array([(0, 0), (1, 0), (0, 1)]))
    return float(np.nan_to_num(np.sqrt(abs(np.linalg.det(beside - middle)))))


def _area_count(factor: int) -> int:
    return max(_AREAS_AT_FULL_SIZE // factor, _LEAST_AREAS)


def _in_even_order(tiling: Tiling) -> list[Window]:
    """All tiles, in an order in which any first few cover the frame evenly."""
    tiles = list(tiling)
    if not tiles:
        return tiles
    centres = np.array([centre_of(tile) for tile in tiles])
    reach = _INNER_TILES * np.ptp(centres, axis=0) + tiling.width / 2
    inner = np.flatnonzero((np.abs(centres - centres.mean(axis=0)) <= reach).all(axis=1))
    first = inner[farthest_points(centres[inner], _EVENLY_CHOSEN)]
    rest = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(tiles)), first))
    return [tiles[index] for index in (*first, *rest)]
