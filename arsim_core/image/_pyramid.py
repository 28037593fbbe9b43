"""The image pyramid. A level is the image reduced by a whole factor, by means over blocks."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np

from arsim_core.base import Tiling, Window, Workers
from arsim_core.image._patch import Patch
from arsim_core.image._source import Image

_STRIP_ROWS = 256  # of the image itself: one row of a tiled file's blocks


def reduced_frame(image: Image, factor: int) -> Window:
    """The frame of the image reduced `factor` times."""
    return Window(0, 0, max(image.shape[2] // factor, 1), max(image.shape[1] // factor, 1))


def crop(patch: Patch, window: Window, part: Window) -> Patch:
    """A view of `part`, in a patch that holds `window`."""
    rows, cols = part.slices_in(window)
    return Patch(patch.values[:, rows, cols], patch.valid[rows, cols])


def stacked(patches: Iterable[Patch]) -> Patch:
    """Patches of one width, one below the other."""
    values, valid = zip(*patches)
    return Patch(np.concatenate(values, axis=1), np.concatenate(valid))


def read_by(workers: Workers, image: Image, window: Window, factor: int) -> Patch:
    """`Image.read` for a window that may be most of a huge image: spread over the workers, and open to a cancel."""
    shape, strips = (window.height, window.width), Tiling.strips(window, _STRIP_ROWS // factor)
    band_count = len(image.read(Window(0, 0, 1, 1)).values)  # a palette is read as its colours
    whole = Patch(np.empty((band_count, *shape), np.float32), np.empty(shape, bool))
    for strip, part in zip(strips, workers.map(partial(image.read, factor=factor), strips)):
        view = crop(whole, window, strip)  # filled as they come: to stack them would take twice the memory
        view.values[:], view.valid[:] = part
    return whole


class Pyramid:
    """Whole levels at the factors 1, 2, 4 and so on, of which only those up to `most_pixels` can be had."""

    def __init__(self, image: Image, most_pixels: int, workers: Workers) -> None:
        self._image, self._most_pixels, self._workers = image, most_pixels, workers
        self._levels: dict[int, Patch] = {}

    def holds(self, factor: int) -> bool:
        return self._image.shape[1] * self._image.shape[2] <= self._most_pixels * factor**2

    @property
    def finest(self) -> int:
        """The least factor that it holds."""
        factor = 1
        while not self.holds(factor):
            factor *= 2
        return factor

    def level(self, factor: int) -> Patch:
        """The image is read once, for the finest level. Each other one is made from the level below it."""
        if factor not in self._levels:
            is_finest = factor <= self.finest
            self._levels[factor] = self._read(factor) if is_finest else self.level(factor // 2).reduced(2)
        return self._levels[factor]

    def forget(self, factor: int) -> None:
        """Frees a level. It is made again if it is asked for."""
        self._levels.pop(factor, None)

    def _read(self, factor: int) -> Patch:
        return read_by(self._workers, self._image, reduced_frame(self._image, factor), factor)
