"""Connected-component labelling of large rasters, tile by tile.

A patch is a 4-connected group of pixels that have the same label.
"""

from __future__ import annotations

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from arsim_core.base import Tiling, Window, Workers, group_sums

Plane = Callable[[Window], np.ndarray]
"""A function that returns the values (row, col) of a raster in a window."""


def plane_of(raster: np.ndarray) -> Plane:
    """Return a function that reads windows of the given array."""
    frame = Window(0, 0, raster.shape[1], raster.shape[0])
    return lambda window: raster[window.slices_in(frame)]


class Runs(NamedTuple):
    """The connected patches of an array, stored as horizontal runs of equal labels. Pixels are flat indices."""

    shape: tuple[int, ...]  # the shape of the array
    start: np.ndarray  # the first pixel of each run
    patch: np.ndarray  # the patch of each run, numbered from 0
    first: np.ndarray  # the first pixel of each patch

    @classmethod
    def of(cls, labels: np.ndarray) -> Runs:
        """Find the connected patches of an array, by linking each run to the runs of the same label below it."""
        begins_run = np.ones(labels.shape, bool)
        begins_run[:, 1:] = labels[:, 1:] != labels[:, :-1]
        start = np.flatnonzero(begins_run)
        # Two runs that touch are linked only once, at the column where the later one begins.
        upper = np.flatnonzero((labels[1:] == labels[:-1]) & (begins_run[1:] | begins_run[:-1]))
        links = np.searchsorted(start, [upper, upper + labels.shape[1]], "right") - 1
        count, patch = components(*links, size=len(start))
        return cls(labels.shape, start, patch, _first_of_each(patch, start, count))

    def painted(self, values: np.ndarray) -> np.ndarray:
        """Return an array (row, col) in which each pixel has its patch's entry of `values`."""
        return np.repeat(values[self.patch], np.diff(self.start, append=prod(self.shape))).reshape(self.shape)


class _Parts(NamedTuple):
    """The parts of patches that lie in one tile, including a margin of one pixel."""

    window: Window  # the tile with that margin
    runs: Runs
    first: np.ndarray  # each part's first pixel, as a flat index into the whole raster
    sums: np.ndarray  # (n, k): each part's area within the tile itself, and the sum of its weights there, if any


class Patches:
    """The connected patches of a large raster, found without storing a patch number for every pixel.

    A patch's id is the flat index of its first pixel, so the results do not depend on the tiling. Only the patches near
    a tile's border are stored, and a tile is labelled again whenever it is requested. The tiling's frame must start at
    (0, 0). The label 0 forms patches like any other label.
    """

    def __init__(self, labels: Plane, tiling: Tiling, workers: Workers, *, weights: Plane | None = None) -> None:
        self._labels, self._weights, self._frame = labels, weights, tiling.frame
        pixel, linked, first, sums = map(np.concatenate, zip(*workers.map(self._on_border, tiling)))
        # Neighbouring windows overlap, so the parts of one patch are linked through the pixels that they share.
        self._pixels, node = np.unique(np.r_[pixel, linked], return_inverse=True)
        count, self._patch = components(*node.reshape(2, -1), size=len(self._pixels))
        self._first = _first_of_each(self._patch, self._pixels, count)
        self._sums = group_sums(self._patch[np.searchsorted(self._pixels, first)], sums)

    def areas_in(self, tile: Window) -> np.ndarray:
        """Return for each pixel of a tile the total area of the patch that it belongs to."""
        window, runs, _, sums = self._joined(tile)
        return runs.painted(sums[:, 0])[tile.slices_in(window)]

    def ids_around(self, tile: Window) -> tuple[Window, np.ndarray]:
        """Return the tile's window, enlarged by one pixel within the raster, and the patch id of each pixel in it."""
        window, runs, first, _ = self._joined(tile)
        return window, runs.painted(first)

    def starting_in(self, tile: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the ids of the patches whose first pixel is in a tile, and their areas and summed weights.

        The areas and the weights are the two rows of one array.
        """
        parts = self._joined(tile)
        first, index = np.unique(parts.first, return_index=True)
        row, col = np.divmod(first, self._frame.width)
        left, top, right, bottom = tile.bounds
        is_own = (row >= top) & (row < bottom) & (col >= left) & (col < right)
        return first[is_own], parts.sums[index[is_own]].T

    def _joined(self, tile: Window) -> _Parts:
        """Return the parts of patches in a tile, each with the first pixel and the sums of its whole patch."""
        parts = self._parts(tile)
        node = np.searchsorted(self._pixels, parts.first).clip(max=len(self._pixels) - 1)
        is_stored = self._pixels[node] == parts.first
        patch = self._patch[node[is_stored]]
        parts.first[is_stored], parts.sums[is_stored] = self._first[patch], self._sums[patch]
        return parts

    def _on_border(self, tile: Window) -> tuple[np.ndarray, ...]:
        """Return the data that is needed to join a tile's patches with those of its neighbours.

        It consists of the pixels along the tile's border, the first pixel of the part that each belongs to, and the
        first pixel and the sums of each of those parts.
        """
        window, runs, first, sums = self._parts(tile)
        is_shared = np.ones(runs.shape, bool)
        is_shared[2:-2, 2:-2] = False
        pixel = np.flatnonzero(is_shared)
        part = runs.patch[np.searchsorted(runs.start, pixel, "right") - 1]
        reaching = np.unique(part)
        return self._in_frame(pixel, window), first[part], first[reaching], sums[reaching]

    def _parts(self, tile: Window) -> _Parts:
        window = tile.grown(1).clipped(self._frame)
        runs = Runs.of(self._labels(window))
        in_tile = np.zeros(runs.shape, np.int32)
        in_tile[tile.slices_in(window)] = 1
        summed = [in_tile, in_tile * self._weights(window)] if self._weights else [in_tile]
        of_runs = np.column_stack([np.add.reduceat(plane.ravel(), runs.start, dtype=plane.dtype) for plane in summed])
        return _Parts(window, runs, self._in_frame(runs.first, window), group_sums(runs.patch, of_runs))

    def _in_frame(self, pixel: np.ndarray, window: Window) -> np.ndarray:
        row, col = np.divmod(pixel, window.width)
        return (row + window.row) * self._frame.width + col + window.col


def components(source: np.ndarray, target: np.ndarray, *, size: int) -> tuple[int, np.ndarray]:
    """Return the number of connected components of a graph, and the component of each of its `size` nodes."""
    return csgraph.connected_components(graph(source, target, size=size), directed=False)


def graph(source: np.ndarray, target: np.ndarray, *, size: int) -> sparse.csr_matrix:
    """Return the sparse adjacency matrix of a graph with `size` nodes and edges from `source` to `target`."""
    return sparse.csr_matrix((np.ones(len(source)), (source, target)), (size, size))


def _first_of_each(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    first = np.empty(count, values.dtype)
    first[group[::-1]] = values[::-1]  # where an index repeats, the last assignment wins
    return first
