"""The base class of images. The engine reads them window by window, so an image need not fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from arsim_core.base import ArsimError, Placement, Tiling, Window
from arsim_core.image._patch import Patch

# Each band costs time and memory, and the neighbouring bands of a hyperspectral image are very similar.
_MOST_ANALYSED_BANDS = 8
_STRIP_PIXELS = 2**22  # stored pixels that are read at once: 16 MB for each band, as floats


class Image:
    """A raster that can be read window by window.

    A subclass sets the attributes and implements `read_raw`. It must be picklable and thread-safe.
    """

    shape: tuple[int, int, int]  # bands, rows, columns
    dtype: np.dtype
    placement: Placement
    elevation: Image | None = None  # the ground's heights, in the same CRS; used by `register` and `fit`
    picture: shapely.Geometry | None = None  # the part that shows the ground, in (col, row); None means all
    class_bands: Sequence[int] = ()  # the bands known to hold class codes, which `rectify` never interpolates
    overviews_may_shift = False  # True if a reduced read may come from an overview that is up to half its pixel off

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the stored values (band, row, col) of a window inside the image, and a mask of the valid ones.

        The mask can be broadcast to the shape of the values; None means that all are valid. Bands count from 0.
        """
        raise NotImplementedError

    @property
    def frame(self) -> Window:
        """The window that covers the whole image."""
        _, height, width = self.shape
        return Window(0, 0, width, height)

    @property
    def analysed_bands(self) -> list[int]:
        """The bands that `read` returns by default: all, or an evenly spaced selection if there are many."""
        return even_choice(range(self.shape[0]))

    def check_bands(self, bands: Sequence[int]) -> None:
        """Raise `ArsimError` unless the image has all of these bands, which count from 0."""
        if not all(0 <= band < self.shape[0] for band in bands):
            raise ArsimError(f"A chosen band does not exist: the image has {self.shape[0]} bands. Choose among those.")

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        """Return a window of the image, reduced by `factor`, as float values with a validity mask.

        `window` is in the pixels of the reduced image. Pixels outside the image are marked as invalid.
        """
        bands = self.analysed_bands if bands is None else bands

        def read_inside(strip: Window) -> Patch:
            stored = strip.enlarged(factor)
            return Patch.of(*self.read_raw(stored, bands)).reduced(factor)

        return read_in_strips(read_inside, window, frame=self.frame, factor=factor, band_count=len(bands))

    def to_array(self) -> np.ma.MaskedArray:
        """Return all stored values (band, row, col) as an array in which nodata is masked."""
        values, holds_data = self.read_raw(self.frame, range(self.shape[0]))
        gaps = False if holds_data is None else np.broadcast_to(~holds_data, values.shape)
        return np.ma.masked_array(values, gaps)


def even_choice(bands: Sequence[int]) -> list[int]:
    """Return an evenly spaced selection of the bands, limited to the largest number that is analysed."""
    chosen = np.linspace(0, len(bands) - 1, min(len(bands), _MOST_ANALYSED_BANDS))
    return [bands[index] for index in chosen.round().astype(int)]


def read_in_strips(
    read_inside: Callable[[Window], Patch], window: Window, *, frame: Window, factor: int, band_count: int
) -> Patch:
    """Read a window of a reduced image strip by strip, and mark the part outside the image as invalid.

    This implements `Image.read`. `read_inside` reads one strip that lies inside the reduced image, for example from an
    overview.
    """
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
