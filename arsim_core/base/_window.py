"""Windows: rectangles of whole pixels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from arsim_core.base._placement import Bounds

FAR = 1e9
"""A pixel coordinate that is outside any image, but still fits in a 32-bit integer."""

SAME_PLACE_DECIMALS = 6
"""The number of decimals to which two pixel positions must agree to count as the same, apart from rounding errors."""

_NINTHS = (
    ("upper left", "upper centre", "upper right"),
    ("middle left", "centre", "middle right"),
    ("lower left", "lower centre", "lower right"),
)


class Window(NamedTuple):
    """A rectangle of whole pixels, given by its upper left pixel and its size."""

    col: int
    row: int
    width: int
    height: int

    @classmethod
    def around(cls, bounds: Sequence[float]) -> Window:
        """Return the smallest window that contains a box of pixel coordinates. It has at least one pixel."""
        left, top, right, bottom = bounds[:4]
        col, row = int(np.floor(left)), int(np.floor(top))
        width = int(np.ceil(right)) - col
        height = int(np.ceil(bottom)) - row
        return cls(col, row, max(width, 1), max(height, 1))

    @classmethod
    def spanning(cls, windows: Sequence[Window]) -> Window:
        """Return the smallest window that contains all the given windows."""
        bounds = np.array([window.bounds for window in windows])
        return cls.around([*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)])

    @property
    def bounds(self) -> Bounds:
        return self.col, self.row, self.col + self.width, self.row + self.height

    @property
    def is_empty(self) -> bool:
        return self.width <= 0 or self.height <= 0

    @property
    def centre(self) -> np.ndarray:
        """The centre of the window as (col, row)."""
        return np.array([self.col + self.width / 2, self.row + self.height / 2])

    def part_at(self, colrow: np.ndarray) -> str:
        """Return the name of the ninth of the window that is nearest to a position."""
        distances = {
            name: np.hypot(*(np.reshape(box, (2, 2)).mean(axis=0) - colrow)) for name, box in self.ninths.items()
        }
        return min(distances, key=distances.__getitem__)

    @property
    def ninths(self) -> dict[str, Bounds]:
        """The 3 by 3 boxes of an image of this size, keyed by the names that messages use, such as "upper left"."""
        width, height = self.width / 3, self.height / 3
        return {
            name: (col * width, row * height, (col + 1) * width, (row + 1) * height)
            for row, names in enumerate(_NINTHS)
            for col, name in enumerate(names)
        }

    def enlarged(self, factor: int) -> Window:
        """Convert this window of an image that is reduced by `factor` into full-resolution pixels."""
        return Window(*(factor * side for side in self))

    def grown(self, margin: int) -> Window:
        """Return this window with `margin` more pixels on each side."""
        return Window(self.col - margin, self.row - margin, self.width + 2 * margin, self.height + 2 * margin)

    def clipped(self, frame: Window) -> Window:
        """Return the part of this window that lies inside `frame`. The result may be empty."""
        col, row = max(self.col, frame.col), max(self.row, frame.row)
        right = min(self.col + self.width, frame.col + frame.width)
        bottom = min(self.row + self.height, frame.row + frame.height)
        return Window(col, row, max(int(right) - col, 0), max(int(bottom) - row, 0))

    def slices_in(self, outer: Window) -> tuple[slice, slice]:
        """Return the row and column slices that select this window from an array that covers `outer`."""
        col, row = self.col - outer.col, self.row - outer.row
        return slice(row, row + self.height), slice(col, col + self.width)

    def tiles(self, width: int, height: int | None = None) -> Iterator[Window]:
        """Yield the tiles of this window, row by row.

        The tiles are square unless `height` is given. Those at the right and bottom edges may be smaller.
        """
        height = height or width
        for row in range(self.row, self.row + self.height, height):
            for col in range(self.col, self.col + self.width, width):
                yield Window(col, row, width, height).clipped(self)
