"""The edges of a raster, traced in its own pixels and then moved into those of another grid.

The raster is never resampled. So its CRS and its resolution do not matter, and interpolation cannot shift its edges.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import (
    EPSILON,
    FAR,
    Bounds,
    Move,
    Placement,
    Tiling,
    Window,
    evenly_spread,
    lattice,
    lengths,
    rows_of,
    starts,
)
from arsim_core.image import Image, Patch, binomial, reduced_frame
from arsim_core.matching import FIELD_REACH, Features

# The raster is traced in tiles with at most this side, in reduced pixels. Their filters then fit the CPU cache.
_TILE = 512
# A weaker maximum of the orientation field, whose clearest edges reach about 1, is mostly noise.
_LEAST_STRENGTH = 0.15
# A point's weight is the part of the field around it that has its direction, after smoothing with these steps, which
# reach about two pixels. The gain brings a clear, straight edge to about 1. A still lower weight adds only noise.
_SURROUNDINGS, _SURROUNDINGS_GAIN, _LEAST_WEIGHT = (1, 2, 2), 3, 0.05
# If there are too many edge points, the strongest in each square block of this side are kept, so that they stay even.
_BLOCK = 16
# Positions are reprojected exactly at so many nodes along each side of a tile, and interpolated between them.
_NODES = 17
# Exact positions are read this many times finer than needed. An overview may be shifted by half of its own pixel.
_FINER_THAN_OVERVIEW = 4


class Edges(NamedTuple):
    """Points on edges, about one for each pixel of their length."""

    position: np.ndarray  # (n, 2)
    normal: np.ndarray  # (n, 2), of length 1, towards the brighter side
    weight: np.ndarray  # how clear and long the edge is, from 0 to about 1

    @classmethod
    def joined(cls, parts: list[Edges]) -> Edges:
        return cls(*map(np.concatenate, zip(_NO_EDGES, *parts)))

    def chosen(self, is_chosen: np.ndarray) -> Edges:
        return Edges(*rows_of(self, is_chosen))

    def within(self, box: Bounds) -> Edges:
        return self.chosen(((self.position >= box[:2]) & (self.position < box[2:])).all(axis=1))


_NO_EDGES = Edges(np.empty((0, 2)), np.empty((0, 2)), np.empty(0))


@dataclass(frozen=True, eq=False)
class RasterView:
    """A raster as seen in a box of the pixels of `placement`. Both placements are in one CRS."""

    raster: Image
    placement: Placement
    box: Bounds
    window: Window  # the raster's pixels around the box; empty if the two do not overlap
    pixel: float  # the side of the raster's pixel, in the pixels of the box

    @classmethod
    def of(cls, raster: Image, placement: Placement, box: Bounds) -> RasterView:
        nodes = lattice(box, _NODES)
        places = _into(raster, placement)(nodes)
        cells = places.reshape(_NODES, _NODES, 2)
        across, down = (np.diff(cells, axis=1)[1:] @ (1, 1j), np.diff(cells, axis=0)[:, 1:] @ (1, 1j))
        areas = np.abs((across.conj() * down).imag)
        if not np.less(box[:2], box[2:]).all() or not len(areas := areas[np.isfinite(areas) & (areas > 0)]):
            return cls(raster, placement, box, Window(0, 0, 0, 0), np.inf)
        pixel = float(np.sqrt(np.prod(nodes[_NODES + 1] - nodes[0]) / np.median(areas)))
        places = places[np.isfinite(places).all(axis=1)].clip(-FAR, FAR)
        window = Window.around([*places.min(axis=0), *places.max(axis=0)]).clipped(raster.frame)
        return cls(raster, placement, box, window, pixel)

    def reduced_to(self, pixel: float) -> tuple[int, Window]:
        """Return the factor that brings the raster's pixel nearest to `pixel` pixels of the box, and its window."""
        if self.window.is_empty:
            return 1, self.window
        factor = 2 ** max(round(np.log2(pixel / self.pixel)), 0)
        window = Window.around(np.divide(self.window.bounds, factor).tolist())
        return factor, window.clipped(reduced_frame(self.raster, factor))

    def in_raster(self, positions: np.ndarray) -> np.ndarray:
        """Return positions in the box as pixel positions in the raster."""
        return _interpolated(_into(self.raster, self.placement), self.box)(positions)

    def tracings(self, pixel: float, *, most: float = np.inf, is_exact: bool = False) -> list[Tracing]:
        """Return the tasks that find up to `most` edge points, at about the resolution of `pixel` pixels of the box."""
        factor, window = self.reduced_to(pixel)
        if window.is_empty:
            return []
        finer = min(factor, _FINER_THAN_OVERVIEW) if is_exact and self.raster.overviews_may_shift else 1
        density = most / (window.width * window.height)
        tiles = Tiling.grid(window, ceil(window.width / _TILE), ceil(window.height / _TILE))
        return [Tracing(self, tile, factor, finer, density) for tile in tiles]


class Tracing(NamedTuple):
    """The task that finds the edges in one tile of a raster. It can be pickled."""

    view: RasterView
    tile: Window  # in the pixels of the raster reduced `factor` times
    factor: int
    finer: int  # the raster is read at this many times that resolution, and then reduced
    density: float  # the most points for each pixel

    def edges(self) -> Edges:
        """Return the edges in the pixels of the view's box."""
        window = self.tile.grown(FIELD_REACH)
        patch = self.view.raster.read(window.enlarged(self.finer), factor=self.factor // self.finer)
        if not patch.valid.any():
            return _NO_EDGES
        edges = _strongest(_edge_points(patch.reduced(self.finer)), self.density)
        return self._moved(edges._replace(position=edges.position + window[:2]).within(self.tile.bounds))

    def _moved(self, edges: Edges) -> Edges:
        view, tile = self.view, self.tile.grown(2)
        to_map = _interpolated(lambda colrow: view.raster.placement.to_map(colrow * self.factor), tile.bounds)

        def moved(positions: np.ndarray) -> np.ndarray:
            return view.placement.to_pixels(to_map(positions))

        position = moved(edges.position)
        along = moved(edges.position + edges.normal[:, ::-1] * (-1, 1)) - position
        normal = along[:, ::-1] * (1, -1) / np.maximum(lengths(along), EPSILON)[:, None]
        corner, right, below = moved(tile.centre + np.array([(0, 0), (1, 0), (0, 1)]))
        handedness = -1 if np.linalg.det(np.nan_to_num([right - corner, below - corner])) < 0 else 1
        return Edges(position, normal * handedness, edges.weight).chosen(lengths(along) > 0).within(view.box)


def _into(raster: Image, placement: Placement) -> Move:
    return lambda colrow: raster.placement.to_pixels(placement.to_map(colrow))


def _interpolated(move: Move, box: Bounds) -> Move:
    """Return a quick approximation of a smooth function of the positions in a box."""
    nodes, (low, high) = move(lattice(box, _NODES)).T.reshape(2, _NODES, _NODES), np.reshape(box, (2, 2))

    def approximately(positions: np.ndarray) -> np.ndarray:
        index = ((positions - low) / (high - low) * (_NODES - 1)).T[::-1]
        return np.column_stack([ndimage.map_coordinates(axis, index, order=1, mode="nearest") for axis in nodes])

    return approximately


def _edge_points(patch: Patch) -> Edges:
    """Return the points on a patch's edges. Long edges count most: roads and borders outlast the texture of trees."""
    features = Features(patch)
    pixel, position, doubled = _maxima(features.edges.planes)
    around = features.edges.planes
    for step in _SURROUNDINGS:
        around = binomial(binomial(around, 1, step), 2, step)
    cos, sin = around.reshape(2, -1)[:, pixel]
    weight = (cos * doubled.real + sin * doubled.imag) * _SURROUNDINGS_GAIN
    half = np.sqrt(doubled)
    normal = np.column_stack([half.real, half.imag])
    rise = (features.brightness.planes.reshape(2, -1)[:, pixel].T * normal).sum(axis=1, keepdims=True)
    # The matcher moves each point along its edge to a row or column. If all points lay on the raster's own rows and
    # columns, they would all move the same way, and that would bias a shift by up to 0.15 px.
    slide = (evenly_spread(pixel) - 0.5) / np.abs(normal).max(axis=1)
    position += slide[:, None] * normal[:, ::-1] * (-1, 1)
    return Edges(position, np.where(rise < 0, -normal, normal), weight).chosen(weight > _LEAST_WEIGHT)


def _maxima(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the maxima of an orientation field across its edges, to a fraction of a pixel (Canny, 1986).

    Each is given by the flat index of its pixel, by its position, and by its doubled angle as a complex unit.
    """
    field, width = (planes[0] + 1j * planes[1]).ravel(), planes.shape[2]
    rows, cols = np.nonzero((planes[:, 1:-1, 1:-1] ** 2).sum(axis=0) > _LEAST_STRENGTH**2)
    pixel = (rows + 1) * width + cols + 1
    height = np.abs(field[pixel])
    doubled = field[pixel] / height
    step = np.where(doubled.real > 0, 1, width)
    before, after = ((field[pixel + side * step] * doubled.conj()).real for side in (-1, 1))
    is_peak = (height > before) & (height >= after)
    pixel, step, doubled, height, before, after = rows_of((pixel, step, doubled, height, before, after), is_peak)
    offset = (after - before) / (2 * (2 * height - before - after))
    position = np.column_stack([pixel % width + offset * (step == 1), pixel // width + offset * (step > 1)]) + 0.5
    return pixel, position, doubled.astype(complex)


def _strongest(edges: Edges, density: float) -> Edges:
    """Return the strongest points of each block, so that there are at most `density` for each pixel."""
    if density >= 1 or not len(edges.weight):
        return edges
    block = (edges.position // _BLOCK).astype(np.int64) @ (1, 2**16)
    order = np.lexsort([-edges.weight, block])
    first = np.flatnonzero(starts(block[order]))
    rank = np.arange(len(order)) - np.repeat(first, np.diff(first, append=len(order)))
    return edges.chosen(np.sort(order[rank < max(density * _BLOCK**2, 1)]))
