"""The one tiler: a frame cut into tiles, what falls into each, and the mosaic of what is computed on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import shapely

from arsim_core.base._arrays import cell_numbers, groups
from arsim_core.base._tasks import Workers
from arsim_core.base._window import Window

TILE_SIDE = 512
"""In pixels: large enough that a filter's halo is a small part of the work, and small enough for the CPU's cache."""


@dataclass(frozen=True)
class Tiling:
    """The tiles of `frame`, row by row. Those at its right and lower rim may be smaller."""

    frame: Window
    width: int = TILE_SIDE
    height: int = TILE_SIDE

    @classmethod
    def squares(cls, frame: Window, side: int) -> Tiling:
        return cls(frame, side, side)

    @classmethod
    def strips(cls, frame: Window, height: int) -> Tiling:
        """As wide as the frame, and at least one row high."""
        return cls(frame, max(frame.width, 1), max(height, 1))

    @classmethod
    def grid(cls, frame: Window, across: int, down: int) -> Tiling:
        """So many tiles, of about one size."""
        return cls(frame, ceil(frame.width / across), ceil(frame.height / down))

    @property
    def shape(self) -> tuple[int, int]:
        """How many tiles there are across and down."""
        return ceil(self.frame.width / self.width), ceil(self.frame.height / self.height)

    @property
    def as_strips(self) -> Tiling:
        """Strips with about as many pixels as a tile. Any file format can be read quickly from top to bottom."""
        return Tiling.strips(self.frame, self.width * self.height // self.frame.width)

    @property
    def boxes(self) -> np.ndarray:
        """The tiles as polygons."""
        return shapely.box(*np.array([tile.bounds for tile in self]).T)

    def __len__(self) -> int:
        across, down = self.shape
        return across * down

    def __iter__(self) -> Iterator[Window]:
        return self.frame.tiles(self.width, self.height)

    def with_geometries(self, geometries: np.ndarray) -> list[tuple[Window, np.ndarray]]:
        """Each tile that the boxes of some geometries reach into, with the indices of those."""
        tiles = list(self)
        tile, member = shapely.STRtree(geometries).query(self.boxes)
        return [(tiles[tile[group[0]]], member[group]) for group in groups(tile)]

    def groups_of(self, points: np.ndarray) -> list[np.ndarray]:
        """The indices of the points (col, row), tile by tile. The tiling goes on beyond the frame."""
        return groups(cell_numbers((points - self.frame[:2]) / (self.width, self.height), 1))

    def mosaic(
        self,
        task: Callable[[Any], np.ndarray],
        workers: Workers,
        *,
        halo: int = 0,
        load: Callable[[Window], object] | None = None,
    ) -> np.ndarray:
        """One array (..., row, col) for the frame, from what `task` gives for each tile.

        The task is given the tile with `halo` more pixels around it, as far as the frame goes, so that a filter of
        that reach leaves no seams. With `load`, it is given what that makes of the window, on the caller's thread.
        """
        windows = [tile.grown(halo).clipped(self.frame) for tile in self]
        parts = workers.map(task, map(load, windows) if load else windows, count=len(windows))
        whole = None
        for tile, window, part in zip(self, windows, parts):
            if whole is None:  # with the layout in memory that the task chose
                whole = np.empty_like(part, shape=(*part.shape[:-2], self.frame.height, self.frame.width))
            whole[(..., *tile.slices_in(self.frame))] = part[(..., *tile.slices_in(window))]
        return whole
