"""What a sweep will do, and how much work that is: windows of the image, bands of scale, and tiles of the map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import fft

from arsim_core.base import FAR, Bounds, Placement, Tiling, Window, centre_of, farthest_points, lengths
from arsim_core.image import Image
from arsim_core.models import Warp, corrected
from arsim_core.objects import MapSource
from arsim_core.sweep._field import CELLS

_STEP = 1.5  # cells: one step in rotation or scale moves the usual place this far, less than a peak's width
_WIDEST_BAND = 0.6  # the logarithm of the scales that share one drawing of the map: room for a quarter to each side
_TILE, _TILE_IN_HALOS = 256, 6  # cells: the cache holds such an FFT. A long image needs more, or the halo would be all.
_BLOCK = 3  # tiles a side that are read at once, since a file without an index is read whole for each

_CLOSER = 3  # each closer look shows things so many times smaller: a ridge filter spans that range of widths
_LEAST_WINDOW = 256  # px: a smaller one shows nothing new,
_SMALL_OBJECT, _LEAST_WINDOW_FOR_THOSE = 1.5, 4 * CELLS  # unless the objects span so few cells, and cancel within them
_WINDOWS = 3  # of each size that lie on the map, so that one may be a lake, and one changed
_INNER = 0.4  # of the image's sides, from its middle: of nine windows, that leaves out the corners
_SETTING_UP = 2  # a window's templates take as long as so many tiles
_CLOSER_TILES = 240  # the closer looks may take so many, about a minute, or as many as the first look


@dataclass(frozen=True, eq=False)
class Plane:
    """The map in coordinates in which the image is only shifted, turned and scaled."""

    source: MapSource
    placement: Placement  # its pixels are those coordinates
    area: Bounds  # in them: the image's centre lies here, or as far outside as `Poses` allow
    mapped: Bounds  # in them: there is nothing to match outside
    elevation: Image | None = None

    @property
    def mapped_area(self) -> Bounds:
        """Its least corner lies beyond its greatest, if there is none."""
        return (*np.maximum(self.area[:2], self.mapped[:2]), *np.minimum(self.area[2:], self.mapped[2:]))


class Poses(NamedTuple):
    """How the image may lie in a plane."""

    least_pixel: float  # in the plane's units
    most_pixel: float
    rotation: float = np.pi  # to each side
    overhang: float = 0  # how far its centre may lie outside the area, as a share of its side


@dataclass(frozen=True, eq=False)
class Layout:
    """The templates of one window."""

    factors: list[np.ndarray]  # for each scale, its rotations. A factor of 1 gives the window `CELLS` a side.
    has_half_turns: bool  # whether each also stands for its negative
    halo: int  # cells: how far the largest reaches from its middle
    size: int  # cells: a tile with that halo


@dataclass(frozen=True, eq=False)
class Band:
    """One plane, for one window of the image at a band of scales."""

    plane: Plane
    pixel: float  # the middle of the band
    cell: float  # in the plane's units
    centres: Window  # in cells: where the window's middle may lie

    def placement(self, subdivision: int) -> Placement:
        """That of a level's pixels."""
        return corrected(self.plane.placement, Warp.affine(np.eye(2) * subdivision / self.cell, np.zeros(2)))


@dataclass(frozen=True, eq=False)
class Look:
    """The search for one window of the image."""

    window: Window
    layout: Layout
    bands: list[Band]  # the largest pixel first: it costs least, and is as likely as any other

    @property
    def tile_count(self) -> int:
        return sum(len(self._tiling(band.centres)) for band in self.bands)

    def blocks(self, band: Band) -> Iterator[list[Window]]:
        """The band's tiles, without their halo, in groups of neighbours from the middle outward."""
        blocks = Tiling.squares(band.centres, _BLOCK * self._tiling(band.centres).width)
        for block in sorted(blocks, key=lambda block: abs(middle_of(block) - middle_of(band.centres))):
            yield list(self._tiling(block))

    def _tiling(self, centres: Window) -> Tiling:
        return Tiling.squares(centres, self.layout.size - 2 * self.layout.halo)


@dataclass(frozen=True, eq=False)
class Plan:
    frame: Window  # the image's
    planes: Sequence[Plane]
    poses: Poses
    object_size: float = np.inf  # the usual one, in the planes' units

    @cached_property
    def whole(self) -> Look:
        return self._look(self.frame)

    @cached_property
    def closer(self) -> list[Look]:
        """Parts of a large image, for small objects and for a small map: as many as are soon done."""
        looks: list[Look] = []
        tiles_left = max(self.whole.tile_count, _CLOSER_TILES)
        for side in self._closer_sides() if self.whole.bands else ():
            on_the_map = (look for look in map(self._look, _even_windows(self.frame, side)) if look.bands)
            for look in islice(on_the_map, ceil(_WINDOWS / self._mapped_share)):
                tiles_left -= look.tile_count + _SETTING_UP
                if tiles_left < 0:
                    return looks
                looks.append(look)
        return looks

    def _closer_sides(self) -> Iterator[int]:
        are_small = self.object_size < _SMALL_OBJECT * self._pixels[-1] * _side_of(self.frame) / CELLS
        side, least = int(_side_of(self.frame) / _CLOSER), _LEAST_WINDOW_FOR_THOSE if are_small else _LEAST_WINDOW
        while side >= least:
            yield side
            side = max(side // _CLOSER, least) if side >= 2 * least else 0

    @property
    def placements(self) -> tuple[float, float]:
        """In how many square pixels the image's centre is sought, over all bands; and a band's scales to each side."""
        cells = sum(band.centres.width * band.centres.height for band in self.whole.bands)
        return cells * (_side_of(self.frame) / CELLS) ** 2, self._band_width / 2

    @property
    def _mapped_share(self) -> float:
        """The most of the image that the map can cover, where the rotation does not tell which part that is."""
        area = sum(np.prod(np.subtract(plane.mapped[2:], plane.mapped[:2]).clip(0, FAR)) for plane in self.planes)
        share = area / (_side_of(self.frame) * self._pixels[-1]) ** 2
        return float(np.clip(share, 1 / _CLOSER_TILES, 1)) if self.poses.rotation >= np.pi else 1

    @cached_property
    def _pixels(self) -> np.ndarray:
        """The middle of each band."""
        least, most = np.log(self.poses[:2])
        edges = np.linspace(most, least, max(ceil((most - least) / _WIDEST_BAND), 1) + 1)
        return np.exp((edges[1:] + edges[:-1]) / 2)

    @property
    def _band_width(self) -> float:
        return float(np.log(self.poses.most_pixel / self.poses.least_pixel)) / len(self._pixels)

    def _look(self, window: Window) -> Look:
        layout = _layout(window, self._band_width, self.poses.rotation)
        bands = [self._band(window, layout, plane, pixel) for pixel in self._pixels for plane in self.planes]
        bands = [band for band in bands if not band.centres.is_empty]
        widest = max((max(band.centres[2:]) for band in bands), default=0)
        return Look(window, replace(layout, size=min(layout.size, fft.next_fast_len(widest + 2 * layout.halo))), bands)

    def _band(self, window: Window, layout: Layout, plane: Plane, pixel: float) -> Band:
        side, cell = _side_of(self.frame) * pixel, _side_of(window) * pixel / CELLS
        low, high = np.reshape(plane.area, (2, 2))
        # An area that is smaller than the image may lie anywhere in it.
        overhang = np.maximum(self.poses.overhang * side, (side - (high - low)) / 2) if self.poses.overhang else 0
        offsets = np.concatenate(layout.factors) * (middle_of(window) - middle_of(self.frame)) * pixel
        offsets = np.r_[offsets, -offsets] if layout.has_half_turns else offsets
        reach = np.column_stack([offsets.real, offsets.imag])
        low = np.maximum(low - overhang + reach.min(axis=0), np.subtract(plane.mapped[:2], CELLS * cell / 2))
        high = np.minimum(high + overhang + reach.max(axis=0), np.add(plane.mapped[2:], CELLS * cell / 2))
        centres = Window.around(np.clip(np.r_[low, high] / cell, -(FAR**2), FAR**2).tolist()).grown(1)
        return Band(plane, pixel, cell, centres if (low <= high).all() else Window(0, 0, 0, 0))


def middle_of(window: Window) -> complex:
    return complex(*centre_of(window))


def _side_of(window: Window) -> float:
    return float(np.sqrt(window.width * window.height))


def _layout(window: Window, band_width: float, rotation: float) -> Layout:
    diagonal = np.hypot(window.width, window.height) / _side_of(window) * CELLS
    step, has_half_turns = _STEP / (diagonal / np.sqrt(12)), rotation >= np.pi
    scales = np.exp(_middles(band_width, step))
    turn = np.pi if has_half_turns else 2 * rotation
    factors = [scale * np.exp(1j * _middles(turn, step / scale)) for scale in scales]
    halo = ceil(diagonal / 2 * scales[-1])
    return Layout(factors, has_half_turns, halo, fft.next_fast_len(max(_TILE, _TILE_IN_HALOS * halo)))


def _middles(width: float, step: float) -> np.ndarray:
    """Of the parts, about `step` wide, of a range around 0."""
    count = max(round(width / step), 1)
    return (np.arange(count) - (count - 1) / 2) * width / count


def _even_windows(frame: Window, side: int) -> Iterator[Window]:
    """About so large. Any first few lie far apart, and those at the rim, which may be margin, come last."""
    across, down = (max(round(length / side), 1) for length in frame[2:])
    windows = list(Tiling.grid(frame, across, down))
    offsets = np.array([centre_of(window) for window in windows]) / frame[2:] - 0.5
    is_inner = lengths(offsets) < _INNER
    for chosen in (np.flatnonzero(is_inner), np.flatnonzero(~is_inner)):
        if len(chosen):
            yield from (windows[index] for index in chosen[farthest_points(offsets[chosen], _CLOSER_TILES)])
