"""What the sweep compares: the map's outlines with the image's edges and ridges, or slopes with its brightness."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np
from scipy import ndimage

from arsim_core.base import Window, enlarged
from arsim_core.image import ArrayImage, Patch, binomial, central_difference, placed_at
from arsim_core.matching import Features
from arsim_core.objects import Outlines, in_pixels
from arsim_core.sweep._field import CELLS, SUBDIVISIONS, ImageField, MapField, smoothed
from arsim_core.sweep._plan import Band
from arsim_core.terrain import NoCover, Relief

_FINEST = SUBDIVISIONS[-1]
_SURROUNDINGS = 7  # level pixels: what prevails in such a square, as one direction in a town, counts for nothing
_MOST_OUTLINE = 0.75  # in sides of a level pixel: where it holds more, it says no more than the image's pixel can
_LEAST_OBJECT = 0.5 / _FINEST  # cells: a smaller one faces every way within a pixel, which adds up to nothing

_COARSEST_POSTS = 1  # cells: a coarser elevation model has too few hills in the image
_DARK = 0.1  # of the range of brightness: its logarithm starts so far below the darkest value
_VIGNETTING = CELLS / 8  # cells: slower changes of brightness are no hills

Drawing = Callable[[], MapField]
"""The work of making a tile's field, with the data that it needs. It pickles."""


class Cue(Protocol):
    has_sun: ClassVar[bool]  # whether the two fields differ by an unknown phase

    def of_image(self, patch: Patch) -> ImageField: ...

    def of_map(self, band: Band, tiles: list[Window]) -> Iterator[Drawing | None]:
        """For each of some neighbouring tiles; None where there is nothing to draw."""


@dataclass(frozen=True)
class OutlineCue:
    """Doubled angles. Borders show as edges and lines as ridges, so the image's field is mixed as the map is."""

    border_share: float
    has_sun: ClassVar[bool] = False

    def of_image(self, patch: Patch) -> ImageField:
        features = Features(patch)
        cos, sin = self.border_share * features.edges.planes + (1 - self.border_share) * features.lines.planes
        return ImageField(cos + 1j * sin, patch.valid, turns=2)

    def of_map(self, band: Band, tiles: list[Window]) -> Iterator[Drawing | None]:
        placement, box = band.placement(1), Window.spanning(tiles).bounds
        _, south, _, north = placement.map_bounds(box)
        least = _LEAST_OBJECT * (north - south) / (box[3] - box[1])
        objects = in_pixels(band.plane.source, placement, box, min_size=least)
        for tile in tiles:
            near = objects.within(tile.bounds)
            yield partial(_outline_field, near.geometry, tile) if len(near) else None


@dataclass(frozen=True)
class ShadingCue:
    """A slope's brightness is about linear in its gradient (Horn and Bachman, 1978). The sun only sets the phase."""

    has_sun: ClassVar[bool] = True

    def of_image(self, patch: Patch) -> ImageField:
        grey, valid = patch.values.mean(axis=0), patch.valid
        least, most = np.percentile(grey[valid], [1, 99]) if valid.any() else (0, 0)
        logarithm = np.log((grey - least).clip(0) / ((most - least) or 1) + _DARK) * valid
        reach = _VIGNETTING * np.sqrt(grey.size) / CELLS
        usual = smoothed(logarithm, reach) / np.maximum(smoothed(valid.astype(float), reach), 1e-6)
        return ImageField(((logarithm - usual) * valid).astype(np.complex64), valid, turns=0)

    def of_map(self, band: Band, tiles: list[Window]) -> Iterator[Drawing | None]:
        grid = placed_at(ArrayImage(np.zeros((1, 1))), band.placement(_FINEST), band.plane.elevation)
        for tile in tiles:
            window = enlarged(tile, _FINEST)
            try:
                relief = Relief.under(grid, window.bounds)
            except NoCover:
                relief = None
            if relief and relief.terrain.held_spacing <= _COARSEST_POSTS * _FINEST:
                yield partial(_slope_field, relief, window)
            else:
                yield None


def _outline_field(geometries: np.ndarray, tile: Window) -> MapField:
    samples, side = Outlines(geometries, tile.bounds).sample(1 / _FINEST), tile.width * _FINEST
    cols, rows = ((samples.position - tile[:2]) * _FINEST).astype(np.intp).clip(0, side - 1).T
    doubled = (samples.normal @ (1, 1j)) ** 2 * samples.straightness
    sums = np.empty((3, side, side), np.float32)
    for plane, weights in zip(sums, (doubled.real, doubled.imag, samples.straightness)):
        plane[:] = np.bincount(rows * side + cols, weights, side**2).reshape(side, side)
    # At the finest level, a sample's pixel is too rough a place for it.
    levels = {_FINEST: binomial(binomial(sums, 1), 2)}
    for subdivision in SUBDIVISIONS[-2::-1]:
        levels[subdivision] = sums = _halved(sums) / 2
    return {
        subdivision: _without_surroundings(planes[:2] / np.maximum(planes[2] / _MOST_OUTLINE, 1))
        for subdivision, planes in levels.items()
    }


def _slope_field(relief: Relief, window: Window) -> MapField:
    centres = np.indices((window.height, window.width))[::-1].reshape(2, -1).T + window[:2] + 0.5
    posts, shape = relief.posts(centres), (window.height, window.width)
    heights = relief.terrain.smoothed_at(posts, 1).reshape(shape).astype(np.float32)
    slopes = np.stack([central_difference(heights, axis) for axis in (1, 0)]) / np.float32(2 * relief.pixel_size)
    slopes *= relief.terrain.covers(posts).reshape(shape) / np.sqrt(1 + (slopes**2).sum(axis=0))
    levels = {_FINEST: slopes}
    for subdivision in SUBDIVISIONS[-2::-1]:
        levels[subdivision] = slopes = _halved(slopes) / 4
    return {subdivision: _without_surroundings(planes) for subdivision, planes in levels.items()}


def _halved(planes: np.ndarray) -> np.ndarray:
    """The sums over blocks of two by two."""
    rows = planes[:, ::2] + planes[:, 1::2]
    return rows[..., ::2] + rows[..., 1::2]


def _without_surroundings(planes: np.ndarray) -> np.ndarray:
    real, imaginary = planes - ndimage.uniform_filter(planes, (1, _SURROUNDINGS, _SURROUNDINGS))
    return real + np.complex64(1j) * imaginary
