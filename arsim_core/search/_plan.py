"""The plan of a sweep: windows of the image, bands of scale, and tiles of the reference."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice
from math import ceil
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import fft

from arsim_core.base import FAR, Bounds, Placement, Tiling, Window, farthest_points, lengths
from arsim_core.models import Warp, corrected
from arsim_core.references import CELLS, Reference
from arsim_core.search._range import SearchRange

_Positions = TypeVar("_Positions", complex, np.ndarray)

# One step in rotation or scale moves a typical point by this many cells, which is less than the width of a peak.
_STEP = 1.5
# Scales whose logarithms are within this width share one drawing of the reference: a quarter to each side.
_WIDEST_BAND = 0.6
# A tile has this many cells a side, so that its FFT fits the cache. For a long image it has this many halos instead.
_TILE, _TILE_IN_HALOS = 256, 6
# The area cue has wider peaks, and keeps no spectra of its templates, so its steps and its tiles are larger.
_AREA_STEP, _AREA_TILE = 2.0, 384
# This many tiles a side are read at once, because a file without a spatial index is read whole for each request.
_BLOCK = 3

# Each size of part is this many times smaller than the one before. A ridge filter spans that range of line widths.
_SHRINKING = 3
# A part with fewer pixels a side shows nothing new, unless the objects span fewer cells than `_SMALL_OBJECT`.
_LEAST_WINDOW, _SMALL_OBJECT, _LEAST_WINDOW_FOR_SMALL_OBJECTS = 256, 1.5, 4 * CELLS
# This many parts of each size are swept, so that one may show only a lake, and one may have changed.
_WINDOWS = 3
# Parts within this share of the image's sides from its middle come first. Of nine, that leaves out the corners.
_INNER = 0.4
# Making the templates of a part takes as long as this many tiles.
_SETTING_UP = 2
# All parts together may take this many tiles, which is about a minute, or as many as the whole image takes.
_TILES_FOR_PARTS = 240
# The first look takes the scales that fit into this many tiles, which is about ten seconds.
_TILES_AT_FIRST = 40
# The look by areas may take this many tiles, which is about a minute too.
_TILES_FOR_AREAS = 36

STRETCH_STEP = 1.22
"""The factor between two stretches that are swept. Half of it moves a typical point by less than one cell."""

# The stretches that are swept, in steps. They reach pixels that are twice as wide as high, or twice as high as wide.
_STRETCHES = 1, -1, 2, -2, 3, -3


@dataclass(frozen=True, eq=False)
class Plane:
    """The references in coordinates in which the image is only shifted, rotated and scaled."""

    references: Sequence[Reference]
    placement: Placement  # its pixels are the plane's coordinates
    area: Bounds  # the image's centre is inside this box, or as far outside as `Poses` allow
    covered: Bounds  # the references have nothing outside this box

    @property
    def covered_area(self) -> Bounds:
        """The overlap of `area` and `covered`. If there is none, its least corner is beyond its greatest."""
        return (*np.maximum(self.area[:2], self.covered[:2]), *np.minimum(self.area[2:], self.covered[2:]))


class Poses(NamedTuple):
    """The scales, rotations and positions that the image may have in a plane."""

    least_pixel: float  # in the plane's units
    most_pixel: float
    rotation: float = np.pi  # to each side
    overhang: float = 0  # how far its centre may be outside the area, as a share of its side
    likely_pixels: tuple[float, float] | None = None  # the least and the most of the scales to start with


@dataclass(frozen=True, eq=False)
class Layout:
    """The rotations and scales of one window's templates, and the size of the tiles that they need."""

    factors: list[np.ndarray]  # for each scale, its rotations. A factor of 1 gives the window `CELLS` a side.
    has_half_turns: bool  # True if each factor also stands for its negative
    halo: int  # how many cells the largest template reaches from its middle
    size: int  # the side of a tile with that halo, in cells


@dataclass(frozen=True, eq=False)
class Band:
    """One plane, prepared for one window of the image and one band of scales."""

    plane: Plane
    pixel: float  # the middle of the band
    cell: float  # in the plane's units
    centres: Window  # where the window's middle may be, in cells

    def placement(self, subdivision: int) -> Placement:
        """Return the placement of a grid with `subdivision` pixels along the side of each cell."""
        return corrected(self.plane.placement, Warp.affine(np.eye(2) * subdivision / self.cell, np.zeros(2)))


@dataclass(frozen=True, eq=False)
class Look:
    """The sweep for one window of the image."""

    window: Window
    layout: Layout
    bands: list[Band]  # the likeliest first. Of equally likely scales, the largest pixel costs least.
    stretch: float = 1  # the width of the image's pixel over its height, on the ground
    by_areas: bool = False  # True if it uses the area cue, and not the references' own cues

    @property
    def tile_count(self) -> int:
        return sum(len(self._tiling(band.centres)) for band in self.bands)

    def limited_to(self, tiles: int) -> Look:
        """Return the look with only its first scales, as many as take at most so many tiles."""
        bands: list[Band] = []
        for _, of_scale in groupby(self.bands, lambda band: band.pixel):
            more = [*bands, *of_scale]
            if replace(self, bands=more).tile_count > tiles:
                break
            bands = more
        return replace(self, bands=bands)

    def blocks(self, band: Band) -> Iterator[list[Window]]:
        """Yield the band's tiles without their halo, in groups of neighbours, from the middle outward."""
        blocks = Tiling.squares(band.centres, _BLOCK * self._tiling(band.centres).width)
        for block in sorted(blocks, key=lambda block: abs(middle_of(block) - middle_of(band.centres))):
            yield list(self._tiling(block))

    def _tiling(self, centres: Window) -> Tiling:
        return Tiling.squares(centres, self.layout.size - 2 * self.layout.halo)


@dataclass(frozen=True, eq=False)
class Plan:
    """The looks of a sweep: for the whole image, by areas, for parts of the image, and for stretched pixels."""

    frame: Window  # the image's
    planes: Sequence[Plane]
    poses: Poses
    object_size: float = np.inf  # the size of a typical object, in the planes' units

    @property
    def looks(self) -> list[Look]:
        """All looks for an image without georeferencing. The costly scales wait until the likely ones have failed."""
        first = self.whole.limited_to(_TILES_AT_FIRST)
        first = first if first.bands else self.whole
        rest = replace(self.whole, bands=self.whole.bands[len(first.bands) :])
        return [look for look in (first, self.areas, rest, *self.parts, *self.stretched) if look.bands]

    @cached_property
    def whole(self) -> Look:
        return self._look(self.frame)

    @cached_property
    def areas(self) -> Look:
        """The look by the area cue."""
        return self._look(self.frame, by_areas=True).limited_to(_TILES_FOR_AREAS)

    @property
    def stretched(self) -> list[Look]:
        """The looks for an image whose pixels are not square on the ground."""
        looks = (self._look(self.frame, stretch=STRETCH_STEP**steps) for steps in _STRETCHES)
        return [look.limited_to(_TILES_FOR_PARTS // len(_STRETCHES)) for look in looks]

    @cached_property
    def parts(self) -> list[Look]:
        """The looks for parts of a large image, which find small objects and a small map. Their work is limited."""
        looks: list[Look] = []
        tiles_left = max(self.whole.tile_count, _TILES_FOR_PARTS)
        for side in self._part_sides() if self.whole.bands else ():
            on_the_map = (look for look in map(self._look, _even_windows(self.frame, side)) if look.bands)
            for look in islice(on_the_map, ceil(_WINDOWS / self._covered_share)):
                tiles_left -= look.tile_count + _SETTING_UP
                if tiles_left < 0:
                    return looks
                looks.append(look)
        return looks

    def _part_sides(self) -> Iterator[int]:
        are_small = self.object_size < _SMALL_OBJECT * self._pixels.min() * _side_of(self.frame) / CELLS
        side, least = (
            int(_side_of(self.frame) / _SHRINKING),
            _LEAST_WINDOW_FOR_SMALL_OBJECTS if are_small else _LEAST_WINDOW,
        )
        while side >= least:
            yield side
            side = max(side // _SHRINKING, least) if side >= 2 * least else 0

    @property
    def range(self) -> SearchRange:
        """A search range that holds as many placements as the whole sweep does, over all its bands."""
        cells = sum(band.centres.width * band.centres.height for band in self.whole.bands)
        return SearchRange(np.sqrt(cells) * _side_of(self.frame) / CELLS / 2, self.poses.rotation, self._band_width / 2)

    @property
    def _covered_share(self) -> float:
        """The largest share of the image that the references can cover. It is 1 if the rotation is about known."""
        area = sum(np.prod(np.subtract(plane.covered[2:], plane.covered[:2]).clip(0, FAR)) for plane in self.planes)
        share = area / (_side_of(self.frame) * self._pixels.min()) ** 2
        return float(np.clip(share, 1 / _TILES_FOR_PARTS, 1)) if self.poses.rotation >= np.pi else 1

    @cached_property
    def _pixels(self) -> np.ndarray:
        """The ground pixel in the middle of each band of scales, the likeliest first."""
        least, most = np.log(self.poses[:2])
        edges = np.linspace(most, least, max(ceil((most - least) / _WIDEST_BAND), 1) + 1)
        low, high = np.log(self.poses.likely_pixels or self.poses[:2])
        is_unlikely = (edges[:-1] < low) | (edges[1:] > high)
        return np.exp((edges[1:] + edges[:-1]) / 2)[np.argsort(is_unlikely, kind="stable")]

    @property
    def _band_width(self) -> float:
        return float(np.log(self.poses.most_pixel / self.poses.least_pixel)) / len(self._pixels)

    def _look(self, window: Window, *, stretch: float = 1, by_areas: bool = False) -> Look:
        shape = window.width * np.sqrt(stretch), window.height / np.sqrt(stretch)
        layout = _layout(shape, self._band_width, self.poses.rotation, by_areas=by_areas)
        bands = [self._band(window, layout, plane, pixel) for pixel in self._pixels for plane in self.planes]
        bands = [band for band in bands if not band.centres.is_empty]
        widest = max((max(band.centres[2:]) for band in bands), default=1)
        inner = ceil(widest / ceil(widest / (layout.size - 2 * layout.halo)))  # so that no tile is mostly empty
        layout = replace(layout, size=fft.next_fast_len(inner + 2 * layout.halo, real=True))
        return Look(window, layout, bands, stretch, by_areas)

    def _band(self, window: Window, layout: Layout, plane: Plane, pixel: float) -> Band:
        side, cell = _side_of(self.frame) * pixel, _side_of(window) * pixel / CELLS
        low, high = np.reshape(plane.area, (2, 2))
        # An area that is smaller than the image may be anywhere in it.
        overhang = np.maximum(self.poses.overhang * side, (side - (high - low)) / 2) if self.poses.overhang else 0
        offsets = np.concatenate(layout.factors) * (middle_of(window) - middle_of(self.frame)) * pixel
        offsets = np.r_[offsets, -offsets] if layout.has_half_turns else offsets
        reach = np.column_stack([offsets.real, offsets.imag])
        low = np.maximum(low - overhang + reach.min(axis=0), np.subtract(plane.covered[:2], CELLS * cell / 2))
        high = np.minimum(high + overhang + reach.max(axis=0), np.add(plane.covered[2:], CELLS * cell / 2))
        centres = Window.around(np.clip(np.r_[low, high] / cell, -(FAR**2), FAR**2).tolist()).grown(1)
        return Band(plane, pixel, cell, centres if (low <= high).all() else Window(0, 0, 0, 0))


def middle_of(window: Window) -> complex:
    return complex(*window.centre)


def stretched(position: _Positions, stretch: float) -> _Positions:
    """Return positions col + i row in an image that is made wider and lower, so that its area stays the same."""
    return position.real * stretch**0.5 + 1j * position.imag / stretch**0.5


def _side_of(window: Window) -> float:
    return float(np.sqrt(window.width * window.height))


def _layout(shape: tuple[float, float], band_width: float, rotation: float, *, by_areas: bool) -> Layout:
    diagonal = np.hypot(*shape) / np.sqrt(np.prod(shape)) * CELLS
    step, has_half_turns = (_AREA_STEP if by_areas else _STEP) / (diagonal / np.sqrt(12)), rotation >= np.pi
    scales = np.exp(_middles(band_width, step))
    turn = np.pi if has_half_turns else 2 * rotation
    factors = [scale * np.exp(1j * _middles(turn, step / scale)) for scale in scales]
    halo = ceil(diagonal / 2 * scales[-1])
    return Layout(factors, has_half_turns, halo, max(_AREA_TILE if by_areas else _TILE, _TILE_IN_HALOS * halo))


def _middles(width: float, step: float) -> np.ndarray:
    """Cut a range around 0 into parts that are about `step` wide, and return their middles."""
    count = max(round(width / step), 1)
    return (np.arange(count) - (count - 1) / 2) * width / count


def _even_windows(frame: Window, side: int) -> Iterator[Window]:
    """Yield windows with about this side. The first few are far apart, and those at the border come last."""
    across, down = (max(round(length / side), 1) for length in frame[2:])
    windows = list(Tiling.grid(frame, across, down))
    offsets = np.array([window.centre for window in windows]) / frame[2:] - 0.5
    is_inner = lengths(offsets) < _INNER
    for chosen in (np.flatnonzero(is_inner), np.flatnonzero(~is_inner)):
        if len(chosen):
            yield from (windows[index] for index in chosen[farthest_points(offsets[chosen], _TILES_FOR_PARTS)])
