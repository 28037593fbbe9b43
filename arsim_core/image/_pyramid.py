"""The image pyramid. Each level is the image reduced by an integer factor, by averaging blocks of pixels."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np

from arsim_core.base import Tiling, Window, Workers
from arsim_core.image._patch import Patch
from arsim_core.image._source import Image

_STRIP_ROWS = 256  # full-resolution rows that are read at once: one row of blocks in a tiled file


def reduced_frame(image: Image, factor: int) -> Window:
    """Return the window that covers the whole image after it is reduced by `factor`."""
    return Window(0, 0, max(image.shape[2] // factor, 1), max(image.shape[1] // factor, 1))


def crop(patch: Patch, window: Window, part: Window) -> Patch:
    """Return a view of the window `part` of a patch that covers `window`."""
    rows, cols = part.slices_in(window)
    return Patch(patch.values[:, rows, cols], patch.valid[rows, cols])


def stacked(patches: Iterable[Patch]) -> Patch:
    """Stack patches of equal width vertically."""
    values, valid = zip(*patches)
    return Patch(np.concatenate(values, axis=1), np.concatenate(valid))


def read_by(workers: Workers, image: Image, window: Window, factor: int) -> Patch:
    """Read a large window like `Image.read`, but in parallel strips, so that the reading can be cancelled."""
    shape, strips = (window.height, window.width), Tiling.strips(window, _STRIP_ROWS // factor)
    band_count = len(image.read(Window(0, 0, 1, 1)).values)  # a palette band is read as several colour bands
    whole = Patch(np.empty((band_count, *shape), np.float32), np.empty(shape, bool))
    for strip, part in zip(strips, workers.map(partial(image.read, factor=factor), strips)):
        view = crop(whole, window, strip)  # filled strip by strip, since stacking would need twice the memory
        view.values[:], view.valid[:] = part
    return whole


class Pyramid:
    """A cache of the whole image at the reduction factors 1, 2, 4 and so on.

    Only the levels that have at most `most_pixels` pixels are available.
    """

    def __init__(self, image: Image, most_pixels: int, workers: Workers) -> None:
        self._image, self._most_pixels, self._workers = image, most_pixels, workers
        self._levels: dict[int, Patch] = {}

    def holds(self, factor: int) -> bool:
        return self._image.shape[1] * self._image.shape[2] <= self._most_pixels * factor**2

    @property
    def finest(self) -> int:
        """The smallest reduction factor whose level is available."""
        factor = 1
        while not self.holds(factor):
            factor *= 2
        return factor

    def level(self, factor: int) -> Patch:
        """Return the whole image reduced by `factor`.

        Only the finest level is read from the image. Each coarser level is computed from the next finer one.
        """
        if factor not in self._levels:
            is_finest = factor <= self.finest
            self._levels[factor] = self._read(factor) if is_finest else self.level(factor // 2).reduced(2)
        return self._levels[factor]

    def forget(self, factor: int) -> None:
        """Free the memory of a level. The level is computed again if it is needed later."""
        self._levels.pop(factor, None)

    def _read(self, factor: int) -> Patch:
        return read_by(self._workers, self._image, reduced_frame(self._image, factor), factor)
