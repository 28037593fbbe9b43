"""Division of a raster into tiles, and assembly of the tiles' results into one array."""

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
"""The default side of a tile in pixels: large next to a filter's margin, and small enough for the CPU's cache."""


@dataclass(frozen=True)
class Tiling:
    """A division of the window `frame` into tiles, which are listed row by row.

    The tiles at the right and bottom edges may be smaller.
    """

    frame: Window
    width: int = TILE_SIDE
    height: int = TILE_SIDE

    @classmethod
    def squares(cls, frame: Window, side: int) -> Tiling:
        return cls(frame, side, side)

    @classmethod
    def strips(cls, frame: Window, height: int) -> Tiling:
        """Divide `frame` into horizontal strips of `height` rows, but at least one row."""
        return cls(frame, max(frame.width, 1), max(height, 1))

    @classmethod
    def grid(cls, frame: Window, across: int, down: int) -> Tiling:
        """Divide `frame` into `across` by `down` tiles of about equal size."""
        return cls(frame, ceil(frame.width / across), ceil(frame.height / down))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of tiles across and down."""
        return ceil(self.frame.width / self.width), ceil(self.frame.height / self.height)

    @property
    def as_strips(self) -> Tiling:
        """A tiling of the same frame into horizontal strips, each with about as many pixels as a tile.

        Strips are useful because every file format can be read quickly from top to bottom.
        """
        return Tiling.strips(self.frame, self.width * self.height // self.frame.width)

    @property
    def boxes(self) -> np.ndarray:
        """The tiles as shapely polygons."""
        return shapely.box(*np.array([tile.bounds for tile in self]).T)

    def __len__(self) -> int:
        across, down = self.shape
        return across * down

    def __iter__(self) -> Iterator[Window]:
        return self.frame.tiles(self.width, self.height)

    def with_geometries(self, geometries: np.ndarray) -> list[tuple[Window, np.ndarray]]:
        """Return each tile that the bounding box of a geometry touches, with the indices of those geometries."""
        tiles = list(self)
        tile, member = shapely.STRtree(geometries).query(self.boxes)
        return [(tiles[tile[group[0]]], member[group]) for group in groups(tile)]

    def groups_of(self, points: np.ndarray) -> list[np.ndarray]:
        """Group points (col, row) by the tile that contains them, and return the indices of each group.

        For points outside the frame, the grid of tiles is continued.
        """
        return groups(cell_numbers((points - self.frame[:2]) / (self.width, self.height), 1))

    def mosaic(
        self,
        task: Callable[[Any], np.ndarray],
        workers: Workers,
        *,
        halo: int = 0,
        load: Callable[[Window], object] | None = None,
    ) -> np.ndarray:
        """Run `task` on every tile, and assemble the results into one array (..., row, col) for the whole frame.

        The task receives the tile's window, enlarged by `halo` pixels but clipped to the frame, so that a filter with
        that radius leaves no seams. If `load` is given, it is called with the window on the calling thread, and the
        task receives its result instead.
        """
        windows = [tile.grown(halo).clipped(self.frame) for tile in self]
        parts = workers.map(task, map(load, windows) if load else windows, count=len(windows))
        whole = None
        for tile, window, part in zip(self, windows, parts):
            if whole is None:  # the result gets the same memory layout as the task's array
                whole = np.empty_like(part, shape=(*part.shape[:-2], self.frame.height, self.frame.width))
            whole[(..., *tile.slices_in(self.frame))] = part[(..., *tile.slices_in(window))]
        return whole
