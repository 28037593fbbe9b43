"""Boxes of pixels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from arsim_core.base._placement import Bounds

FAR = 1e9
"""In pixels: outside any image, and still a 32-bit integer."""

SAME_PLACE_DECIMALS = 6
"""Pixel positions that agree to so many decimals differ by rounding alone."""


class Window(NamedTuple):
    """A box of whole pixels."""

    col: int
    row: int
    width: int
    height: int

    @classmethod
    def around(cls, bounds: Sequence[float]) -> Window:
        """The least window that holds a box of pixel positions, and at least one pixel."""
        left, top, right, bottom = bounds[:4]
        col, row = int(np.floor(left)), int(np.floor(top))
        width = int(np.ceil(right)) - col
        height = int(np.ceil(bottom)) - row
        return cls(col, row, max(width, 1), max(height, 1))

    @classmethod
    def spanning(cls, windows: Sequence[Window]) -> Window:
        """The least window that holds them all."""
        bounds = np.array([window.bounds for window in windows])
        return cls.around([*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)])

    @property
    def bounds(self) -> Bounds:
        return self.col, self.row, self.col + self.width, self.row + self.height

    @property
    def is_empty(self) -> bool:
        return self.width <= 0 or self.height <= 0

    def grown(self, margin: int) -> Window:
        """With `margin` more pixels on each side."""
        return Window(self.col - margin, self.row - margin, self.width + 2 * margin, self.height + 2 * margin)

    def clipped(self, frame: Window) -> Window:
        """The part within `frame`, which may be empty."""
        col, row = max(self.col, frame.col), max(self.row, frame.row)
        right = min(self.col + self.width, frame.col + frame.width)
        bottom = min(self.row + self.height, frame.row + frame.height)
        return Window(col, row, max(int(right) - col, 0), max(int(bottom) - row, 0))

    def slices_in(self, outer: Window) -> tuple[slice, slice]:
        """The rows and columns of this window in an array that holds `outer`."""
        col, row = self.col - outer.col, self.row - outer.row
        return slice(row, row + self.height), slice(col, col + self.width)

    def tiles(self, width: int, height: int | None = None) -> Iterator[Window]:
        """Row by row; squares unless `height` is given. Those at the right and lower rim may be smaller."""
        height = height or width
        for row in range(self.row, self.row + self.height, height):
            for col in range(self.col, self.col + self.width, width):
                yield Window(col, row, width, height).clipped(self)


def centre_of(window: Window) -> np.ndarray:
    return np.array([window.col + window.width / 2, window.row + window.height / 2])


def enlarged(window: Window, factor: int) -> Window:
    """A window of the image reduced `factor` times, in the image's own pixels."""
    return Window(*(factor * side for side in window))


def ninths(frame: Window) -> dict[str, Bounds]:
    """The parts of an image by the names that messages give them, such as "upper left"."""
    width, height = frame.width / 3, frame.height / 3
    return {
        f"{down} {across}": (col * width, row * height, (col + 1) * width, (row + 1) * height)
        for row, down in enumerate(("upper", "middle", "lower"))
        for col, across in enumerate(("left", "centre", "right"))
    }
