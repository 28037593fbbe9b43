"""Loading a level: whole, or as areas of interest where the image is too large (the 1978 paper's method)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from arsim_core.base import Bounds, Tiling, Window, farthest_points
from arsim_core.image import stacked
from arsim_core.matching import Features
from arsim_core.models import IDENTITY, Warp
from arsim_core.references._level import SURFACE_RADIUS, Level
from arsim_core.references._reference import Overlay
from arsim_core.references._samples import Samples
from arsim_core.references._scene import Scene

# The sizes of an area of interest, in level pixels.
_AREA_SIDE = 144  # three pieces along each side
_AREA_TURN = _AREA_SIDE // 4  # this much more of the image is read, because a warp turns and stretches the area
_AREA_MARGIN = SURFACE_RADIUS + 2  # the acceptance test reads this far around the samples
_LEAST_SAMPLES = 24  # an area needs about one small object

# The number of areas. A coarser level only leads to the next one, so it needs fewer.
_AREAS_AT_FULL_SIZE, _LEAST_AREAS = 60, 12
# Each area has the map's own error. This many leave √(3/24) of it in an affine fit, which adds 6 % in all.
_ENOUGH_AREAS = 24

# Tiles farther from the middle than this share of the tiles' extent come last: they may be outside the image.
_INNER_TILES = 0.46
# This many tiles are chosen evenly. If the map is so sparse that more are needed, the rest come in random order.
_EVENLY_CHOSEN = 200


class Levels:
    """The levels of one scene with some overlays, the most trusted first.

    The last overlay is the `leader`. It proposes the placements, and the others join it in the refinement.
    """

    def __init__(self, scene: Scene, overlays: Sequence[Overlay]) -> None:
        self.scene, self.overlays, self.leader = scene, tuple(overlays), overlays[-1]
        self._wholes: dict[int, Level] = {}
        self._others: dict[tuple[Overlay, ...], Levels] = {}

    def with_overlays(self, *overlays: Overlay) -> Levels:
        """Return the levels of the same scene with other overlays."""
        if overlays == self.overlays:
            return self
        return self._others.setdefault(overlays, Levels(self.scene, overlays))

    def level(self, factor: int, warp: Warp = IDENTITY, *, margin: int = _AREA_MARGIN, areas: int = 0) -> Level:
        """Return a level. If that is too large, read only `margin` level pixels around where `warp` puts some areas."""
        scene = self.scene
        if not scene.pyramid.holds(factor):
            return self._areas_of_interest(factor, warp, margin, areas or _area_count(factor))
        if factor not in self._wholes:
            # Around a huge image only the leader is loaded whole. The others join in the areas of interest.
            samples = self._samples(factor, self._resolving(factor)[-1 if scene.is_huge else 0 :])
            self._wholes[factor] = Level(scene, self.overlays, factor, scene.features(factor), samples, is_whole=True)
        return self._wholes[factor]

    def sparse_level(self, factor: int, warp: Warp) -> Level:
        """Return a level with only as much of the image as lowers the error of a parametric fit."""
        frame, pyramid, count = self.scene.frame, self.scene.pyramid, min(_area_count(factor), _ENOUGH_AREAS)
        pixels_of_areas = _ENOUGH_AREAS * (_AREA_SIDE + _AREA_TURN + 2 * _AREA_MARGIN) ** 2
        if pyramid.holds(factor) and frame.width * frame.height <= pixels_of_areas * factor**2:
            return self.level(factor)
        pyramid.forget(factor)
        level = self._areas_of_interest(factor, warp, _AREA_MARGIN, count)
        has_all_areas = level.features.frame.height < count * level.features.frame.width
        return level if has_all_areas else replace(level, share=count / _area_count(factor))

    def _resolving(self, factor: int) -> list[Overlay]:
        return [overlay for overlay in self.overlays if overlay.resolves(factor)]

    def _samples(self, factor: int, overlays: list[Overlay], area: Bounds | None = None) -> Samples:
        return Samples.joined([own.samples(factor, area).of_reference(self.overlays.index(own)) for own in overlays])

    def _areas_of_interest(self, factor: int, warp: Warp, margin: int, count: int) -> Level:
        scene, side = self.scene, _AREA_SIDE + _AREA_TURN + 2 * margin
        areas = list(islice(self._areas(factor, warp, margin, side), count))
        windows = [window for window, _ in areas] or [Window(0, 0, side, side)]
        chips = list(scene.workers.map(partial(scene.image.read, factor=factor), windows))
        for chip in chips:
            chip.valid[0] = False  # separates the chip from the one above it in the stack
        samples = Samples.joined(
            [
                replace(own, origin=np.tile((-window.col, index * side - window.row), (len(own), 1)))
                for index, (window, own) in enumerate(areas)
            ]
        )
        return Level(scene, self.overlays, factor, Features(stacked(chips), scene.workers), samples, is_whole=False)

    def _areas(self, factor: int, warp: Warp, margin: int, side: int) -> Iterator[tuple[Window, Samples]]:
        """Yield the level's window and the samples for each tile of nominal positions that has enough samples."""
        frame, overlays = self.scene.frame, self._resolving(factor)
        if not overlays:
            return
        reachable = Window.spanning([overlay.extent for overlay in overlays]).clipped(frame.grown(margin * factor))
        for tile in _in_even_order(Tiling.squares(reachable, _AREA_SIDE * factor)):
            col, row = warp(tile.centre[None])[0] / factor
            window = Window(int(col) - side // 2, int(row) - side // 2, side, side)
            if window.grown(-side // 3).enlarged(factor).clipped(frame).is_empty:
                continue  # the middle third of the window is outside the image
            if len(samples := self._samples(factor, overlays, tile.bounds)) >= _LEAST_SAMPLES:
                yield window, samples


def _area_count(factor: int) -> int:
    return max(_AREAS_AT_FULL_SIZE // factor, _LEAST_AREAS)


def _in_even_order(tiling: Tiling) -> list[Window]:
    """Return all tiles, in an order in which the first few always cover the frame evenly."""
    tiles = list(tiling)
    if not tiles:
        return tiles
    centres = np.array([tile.centre for tile in tiles])
    reach = _INNER_TILES * np.ptp(centres, axis=0) + tiling.width / 2
    inner = np.flatnonzero((np.abs(centres - centres.mean(axis=0)) <= reach).all(axis=1))
    first = inner[farthest_points(centres[inner], _EVENLY_CHOSEN)]
    rest = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(tiles)), first))
    return [tiles[index] for index in (*first, *rest)]
