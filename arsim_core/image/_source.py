"""Images as the engine reads them: by window, so that none has to fit in memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Union

import numpy as np

from arsim_core.base import AffinePlacement, ArsimError, Placement, Window

MOST_ANALYSED_BANDS = 8
_STRIP_PIXELS = 2**22
_LARGEST = 1e30  # beyond it, a value is an undeclared nodata


class Patch(NamedTuple):
    """Pixels for analysis."""

    values: np.ndarray  # float32 (band, row, col); 0 where not valid
    valid: np.ndarray  # bool (row, col)

    @classmethod
    def of(cls, raw: np.ndarray, holds_data: np.ndarray | None) -> Patch:
        with np.errstate(over="ignore"):
            values = raw.astype(np.float32)
        # One band at nodata is a dark colour; a gap shows in all of them.
        valid = np.ones(values.shape[1:], bool) if holds_data is None else holds_data.any(axis=0)
        if raw.dtype.kind == "f":
            unusable = ~(np.abs(values) < _LARGEST)
            values[unusable] = 0
            # A band that is empty throughout, as in hyperspectral files, leaves the others usable.
            valid &= ~unusable[~unusable.all(axis=(1, 2))].any(axis=0) & ~unusable.all(axis=0)
        if not valid.all():
            values *= valid
        return cls(values, valid)

    def reduced(self, factor: int) -> Patch:
        """Means over blocks of `factor` pixels a side. A block is valid where all of it is."""
        if factor == 1:
            return self
        valid = _block_sums(self.valid.astype(np.float32), factor) == factor**2
        return Patch(_block_sums(self.values, factor) * (valid / np.float32(factor**2)).astype(np.float32), valid)


class Image:
    """A source of pixels. A subclass sets the attributes and gives `read_raw`; it must pickle and suit threads."""

    shape: tuple[int, int, int]  # bands, rows, columns
    dtype: np.dtype
    placement: Placement

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        """The stored values (band, row, col) of a window inside the image, and which of them hold data.

        The mask broadcasts to the values' shape, and None means all. Bands count from 0.
        """
        raise NotImplementedError

    @property
    def frame(self) -> Window:
        return Window(0, 0, self.shape[2], self.shape[1])

    @property
    def analysed_bands(self) -> list[int]:
        """The bands that `read` gives by default: all, or an even choice among many."""
        count = self.shape[0]
        return np.linspace(0, count - 1, min(count, MOST_ANALYSED_BANDS)).round().astype(int).tolist()

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        """Pixels for analysis, from the image reduced `factor` times. `window` counts those reduced pixels.

        What lies outside the image is not valid.
        """
        bands = self.analysed_bands if bands is None else bands
        shape = window.height, window.width
        patch = Patch(np.zeros((len(bands), *shape), np.float32), np.zeros(shape, bool))
        inside = window.clipped(Window(0, 0, self.shape[2] // factor, self.shape[1] // factor))
        if inside.is_empty:
            return patch
        for strip in inside.tiles(inside.width, max(_STRIP_PIXELS // (inside.width * factor**2), 1)):
            rows, cols = strip.slices_in(window)
            patch.values[:, rows, cols], patch.valid[rows, cols] = self._read_reduced(strip, factor, bands)
        return patch

    def _read_reduced(self, window: Window, factor: int, bands: Sequence[int]) -> Patch:
        """`read` for a window inside the image. A source with overviews can do better."""
        return Patch.of(*self.read_raw(Window(*(factor * side for side in window)), bands)).reduced(factor)

    def to_array(self) -> np.ma.MaskedArray:
        """All stored values (band, row, col), masked where they hold no data."""
        values, valid = self.read_raw(self.frame, range(self.shape[0]))
        return np.ma.masked_array(values, False if valid is None else np.broadcast_to(~valid, values.shape))


class SliceableArray(Protocol):
    """An array of numpy, xarray, Dask or Zarr."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, where: Any, /) -> Any: ...


ImageLike = Union[Image, SliceableArray]
"""An `Image`, or a bare array whose map positions are its pixel positions."""


class ArrayImage(Image):
    """Any array that can be sliced (numpy, xarray, Dask, Zarr), as (row, col) or (band, row, col).

    Without a geotransform, map positions are pixel positions. NaN and infinity never hold data.
    """

    def __init__(
        self, array: SliceableArray, geotransform: Sequence[float] | None = None, *, nodata: float | None = None
    ) -> None:
        if len(getattr(array, "shape", ())) not in (2, 3) or 0 in array.shape:
            raise ArsimError("An image is an array of shape (row, col) or (band, row, col), with at least one pixel.")
        self.dtype = np.dtype(array.dtype)
        if self.dtype.kind not in "buif":
            raise ArsimError(f"An image holds real numbers, not {self.dtype}.")
        self._array = array
        self._nodata = nodata
        self.shape = (array.shape[0] if len(array.shape) == 3 else 1, array.shape[-2], array.shape[-1])
        self.placement = AffinePlacement() if geotransform is None else AffinePlacement(geotransform)

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        where = window.slices_in(self.frame)
        planes = [np.asanyarray(self._array[where if len(self._array.shape) == 2 else (b, *where)]) for b in bands]
        values = np.stack([np.asarray(plane) for plane in planes])
        gaps = np.stack([np.ma.getmaskarray(plane) for plane in planes])
        if self.dtype.kind == "f":
            gaps |= ~np.isfinite(values)
        if self._nodata is not None:
            gaps |= values == self._nodata
        return values, ~gaps if gaps.any() else None


def as_image(image: ImageLike) -> Image:
    """Lets a bare array stand for an image whose map positions are its pixel positions."""
    return image if isinstance(image, Image) else ArrayImage(image)


def _block_sums(array: np.ndarray, factor: int) -> np.ndarray:
    rows, cols = (side // factor * factor for side in array.shape[-2:])
    summed_rows = sum(array[..., i:rows:factor, :cols] for i in range(factor))
    return np.asarray(sum(np.asarray(summed_rows)[..., i::factor] for i in range(factor)))


def with_bands(image: Image, bands: Sequence[int] | None) -> Image:
    """The image, to be analysed by these bands alone."""
    if bands and not all(0 <= band < image.shape[0] for band in bands):
        raise ArsimError(f"The image has {image.shape[0]} bands, and not all of those that were chosen.")
    return _Chosen(image, list(bands)) if bands else image


class _Chosen(Image):
    def __init__(self, image: Image, bands: list[int]) -> None:
        self._image, self._bands = image, bands
        self.shape, self.dtype, self.placement = (len(bands), *image.shape[1:]), image.dtype, image.placement

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        return self._image.read(window, factor=factor, bands=[self._bands[i] for i in bands or self.analysed_bands])
