"""Images as the engine reads them: by window, so that none has to fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from arsim_core.base import Placement, Tiling, Window, enlarged
from arsim_core.image._patch import Patch

_MOST_ANALYSED_BANDS = 8  # time and memory grow with each, and a hyperspectral image's neighbouring bands are alike
_STRIP_PIXELS = 2**22  # stored pixels that are read at once: 16 MB a band, as floats


class Image:
    """A source of pixels. A subclass sets the attributes and gives `read_raw`; it must pickle and suit threads."""

    shape: tuple[int, int, int]  # bands, rows, columns
    dtype: np.dtype
    placement: Placement
    elevation: Image | None = None  # the ground's heights, placed on the same map, for `register` and `fit`
    class_bands: Sequence[int] = ()  # those known to hold class codes, which `rectify` never interpolates

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        """The stored values (band, row, col) of a window inside the image, and which of them hold data.

        The mask broadcasts to the values' shape, and None means all. Bands count from 0.
        """
        raise NotImplementedError

    @property
    def frame(self) -> Window:
        """The window of all its pixels."""
        _, height, width = self.shape
        return Window(0, 0, width, height)

    @property
    def analysed_bands(self) -> list[int]:
        """The bands that `read` gives by default: all, or an even choice among many."""
        return even_choice(range(self.shape[0]))

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        """Pixels for analysis, from the image reduced `factor` times. `window` counts those reduced pixels.

        What lies outside the image is not valid.
        """
        bands = self.analysed_bands if bands is None else bands

        def read_inside(strip: Window) -> Patch:
            stored = enlarged(strip, factor)
            return Patch.of(*self.read_raw(stored, bands)).reduced(factor)

        return read_in_strips(read_inside, window, frame=self.frame, factor=factor, band_count=len(bands))

    def to_array(self) -> np.ma.MaskedArray:
        """All stored values (band, row, col), masked where they hold no data."""
        values, holds_data = self.read_raw(self.frame, range(self.shape[0]))
        gaps = False if holds_data is None else np.broadcast_to(~holds_data, values.shape)
        return np.ma.masked_array(values, gaps)


def even_choice(bands: Sequence[int]) -> list[int]:
    """As many of the bands as are analysed at most, evenly spread."""
    chosen = np.linspace(0, len(bands) - 1, min(len(bands), _MOST_ANALYSED_BANDS))
    return [bands[index] for index in chosen.round().astype(int)]


def read_in_strips(
    read_inside: Callable[[Window], Patch], window: Window, *, frame: Window, factor: int, band_count: int
) -> Patch:
    """`Image.read`, from a function that reads a small window inside the reduced image, as from an overview."""
    values = np.zeros((band_count, window.height, window.width), np.float32)
    valid = np.zeros((window.height, window.width), bool)
    whole_blocks = Window(0, 0, frame.width // factor, frame.height // factor)
    inside = window.clipped(whole_blocks)
    if inside.is_empty:
        return Patch(values, valid)
    for strip in Tiling.strips(inside, _STRIP_PIXELS // (inside.width * factor**2)):
        rows, cols = strip.slices_in(window)
        values[:, rows, cols], valid[rows, cols] = read_inside(strip)
    return Patch(values, valid)
