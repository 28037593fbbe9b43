"""An image with the map around it, loaded level by level: whole, or as areas of interest where that is too large."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any

import numpy as np

from arsim_core.base import Bounds, Window, run_tasks
from arsim_core.image import Image, Patch
from arsim_core.models import IDENTITY, Warp, spread_out
from arsim_core.objects import EdgeSamples, MapObjects, MapSource, Outlines
from arsim_core.registration._levels import Level, Marks, cells

WHOLE_PIXELS = 2**22
"""Up to this size a level is read whole."""

_AREA_SIDE = 144
_LEAST_AREA_LENGTH = 24  # of outline, in the level's pixels


class Scene:
    """An image with the map around it. `margin` is how far outside the image, in pixels, the map may matter."""

    def __init__(self, image: Image, source: MapSource, margin: float, executor: Executor, beat: Callable[[], None]):
        self.image, self._source, self._executor, self.beat = image, source, executor, beat
        self.domain = image.frame.grown(int(margin) + 8)
        self.kinds: list[tuple[str, bool]] = []  # a class, and whether these are its regions
        self.has_outlines = False
        self._levels: dict[int, Level] = {}
        self._sheets: dict[int, Patch] = {}
        corners = image.placement.to_map(np.add(image.frame.bounds[2:], [(0, 0), (2, 0), (0, 2)]) / 2)
        self._pixel_size = float(np.nan_to_num(np.sqrt(abs(np.linalg.det(corners[1:] - corners[0])))))
        self.anchor = np.nan_to_num(image.placement.to_pixels(np.zeros((1, 2)))[0], posinf=0, neginf=0)
        """Cells start from the map's origin, so that pieces stay the same however the header is shifted."""

    def close(self) -> None:
        """The levels refer back to the scene, so their memory would wait for the garbage collector."""
        self._levels.clear()

    def run(self, task: Callable[[Any], Any], items: Any) -> list[Any]:
        return list(run_tasks(task, items, executor=self._executor, progress=lambda share: self.beat()))

    def is_whole(self, factor: int) -> bool:
        return self.image.shape[1] * self.image.shape[2] <= WHOLE_PIXELS * factor**2

    def level(self, factor: int, warp: Warp = IDENTITY, *, margin: int = 22, areas: int | None = None) -> Level:
        """A level that shows what lies within `margin` of its pixels from where `warp` puts the map."""
        if not self.is_whole(factor):
            return self._areas_of_interest(factor, warp, margin, areas or max(60 // factor, 12))
        if factor not in self._levels:
            marks = self._marks([self.whole_map], factor, [(0, 0)])
            self._levels[factor] = Level(self, factor, self._sheet(factor), marks)
        return self._levels[factor]

    @cached_property
    def mapped(self) -> Window:
        """The part of the domain that the map reaches, in nominal pixels."""
        if self.is_whole(2):
            bounds = self.whole_map[0].bounds
        else:
            around, extent = self.image.placement.map_bounds(self.domain.bounds), self._source.bounds or (0, 0, -1, -1)
            common = (*np.maximum(around[:2], extent[:2]), *np.minimum(around[2:], extent[2:]))
            overlaps = common[0] <= common[2] and common[1] <= common[3]
            bounds = self.image.placement.pixel_bounds(common) if overlaps else None
        if bounds is None:
            return Window(0, 0, 0, 0)
        return Window.around(np.clip(np.nan_to_num(bounds), -1e9, 1e9).tolist()).clipped(self.domain)

    @cached_property
    def whole_map(self) -> tuple[MapObjects, Outlines]:
        """Without the objects that are too small to show at the finest level that is read whole."""
        finest = next(2**step for step in range(32) if self.is_whole(2**step))
        return self._load(self.domain.bounds, 0 if finest <= 2 else 2 * finest)

    @property
    def coarsest_sheet(self) -> Patch:
        return self._sheets[max(self._sheets)]

    def _sheet(self, factor: int) -> Patch:
        if factor not in self._sheets:
            if factor > 1 and self.is_whole(factor // 2):
                self._sheets[factor] = self._sheet(factor // 2).reduced(2)
            else:
                frame = Window(0, 0, max(self.image.shape[2] // factor, 1), max(self.image.shape[1] // factor, 1))
                strips = list(frame.tiles(frame.width, max(512 // factor, 1)))
                self._sheets[factor] = _stacked(self.run(partial(self.image.read, factor=factor), strips))
        return self._sheets[factor]

    def _load(self, pixels: Bounds, min_size: float) -> tuple[MapObjects, Outlines]:
        self.beat()
        placement = self.image.placement
        objects = self._source.within(placement.map_bounds(pixels), min_size=min_size * self._pixel_size)
        objects = objects.moved(placement.to_pixels)
        return objects, Outlines(objects.geometry, pixels)

    def _areas_of_interest(self, factor: int, warp: Warp, margin: int, count: int) -> Level:
        loaded, windows = [], []
        side = _AREA_SIDE + _AREA_SIDE // 4 + 2 * margin
        for tile in _in_spread_order(self.mapped.clipped(self.image.frame.grown(margin * factor)), _AREA_SIDE * factor):
            centre = warp(np.add(tile.bounds[:2], tile.bounds[2:])[None] / 2)[0] / factor
            window = Window(int(centre[0]) - side // 2, int(centre[1]) - side // 2, side, side)
            if Window(*(factor * n for n in window.grown(-side // 3))).clipped(self.image.frame).is_empty:
                continue
            objects, outlines = self._load(tile.bounds, 0)
            if outlines.length >= _LEAST_AREA_LENGTH * factor:
                loaded.append((objects, outlines))
                windows.append(window)
            if len(windows) == count:
                break
        chips = self.run(partial(self.image.read, factor=factor), windows or [Window(0, 0, side, side)])
        for chip in chips:
            chip.valid[0] = False  # parts it from the one above
        origins = [(-window.col, index * side - window.row) for index, window in enumerate(windows)]
        return Level(self, factor, _stacked(chips), self._marks(loaded, factor, origins))

    def _marks(self, loaded: list[tuple[MapObjects, Outlines]], factor: int, origins: list[tuple[int, int]]) -> Marks:
        nothing = MapObjects.of([])
        columns = []
        for (objects, outlines), origin in zip([(nothing, Outlines(nothing.geometry)), *loaded], [(0, 0), *origins]):
            samples = outlines.sample(factor)
            keys = list(zip(objects.layer.tolist(), objects.is_region.tolist()))
            self.kinds += [key for key in dict.fromkeys(keys) if key not in self.kinds]
            number = {key: index for index, key in enumerate(self.kinds)}
            kind = np.array([number[key] for key in keys], np.int64)[samples.source]
            places = np.tile(origin, (len(samples), 1))
            columns.append((*vars(samples).values(), kind, objects.feature[samples.source], places))
        position, normal, straightness, source, kind, feature, shifts = map(np.concatenate, zip(*columns))
        self.has_outlines |= bool(len(position))
        # Where the map is denser than the pixels, it says no more than the pixels can.
        crowd = cells(position - self.anchor, 2 * factor)
        weight = straightness / np.maximum(np.bincount(crowd, straightness)[crowd] / 2.5, 1)
        return Marks(EdgeSamples(position, normal, straightness, source), weight, kind, feature, shifts)


def _in_spread_order(window: Window, side: int) -> Iterator[Window]:
    """All tiles, in an order in which any first few cover the window evenly."""
    tiles = list(window.tiles(side))
    if not tiles:
        return
    centres = np.array([(tile.col + tile.width / 2, tile.row + tile.height / 2) for tile in tiles])
    # Tiles at the rim may lie beside the image, so the first ones are taken from within.
    inward = np.flatnonzero(
        (np.abs(centres - centres.mean(axis=0)) <= 0.46 * np.ptp(centres, axis=0) + side / 2).all(axis=1)
    )
    first = inward[spread_out(centres[inward], 200)]
    rest = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(tiles)), first))
    yield from (tiles[index] for index in (*first, *rest))


def _stacked(patches: list[Patch]) -> Patch:
    return Patch(np.concatenate([p.values for p in patches], axis=1), np.concatenate([p.valid for p in patches]))
