"""Boxes of pixels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from arsim_core.base._placement import Bounds


class Window(NamedTuple):
    """A box of whole pixels."""

    col: int
    row: int
    width: int
    height: int

    @classmethod
    def around(cls, bounds: Sequence[float]) -> Window:
        col, row = int(np.floor(bounds[0])), int(np.floor(bounds[1]))
        return cls(col, row, max(int(np.ceil(bounds[2])) - col, 1), max(int(np.ceil(bounds[3])) - row, 1))

    @classmethod
    def spanning(cls, windows: Sequence[Window]) -> Window:
        bounds = np.array([window.bounds for window in windows])
        return cls.around([*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)])

    @property
    def bounds(self) -> Bounds:
        return self.col, self.row, self.col + self.width, self.row + self.height

    @property
    def is_empty(self) -> bool:
        return self.width <= 0 or self.height <= 0

    def grown(self, margin: int) -> Window:
        return Window(self.col - margin, self.row - margin, self.width + 2 * margin, self.height + 2 * margin)

    def clipped(self, frame: Window) -> Window:
        col, row = max(self.col, frame.col), max(self.row, frame.row)
        right, bottom = min(self.bounds[2], frame.bounds[2]), min(self.bounds[3], frame.bounds[3])
        return Window(col, row, max(int(right) - col, 0), max(int(bottom) - row, 0))

    def slices_in(self, outer: Window) -> tuple[slice, slice]:
        """The rows and columns of this window in an array that holds `outer`."""
        col, row = self.col - outer.col, self.row - outer.row
        return slice(row, row + self.height), slice(col, col + self.width)

    def tiles(self, width: int, height: int | None = None) -> Iterator[Window]:
        """Row by row."""
        height = height or width
        for row in range(self.row, self.row + self.height, height):
            for col in range(self.col, self.col + self.width, width):
                yield Window(col, row, width, height).clipped(self)
