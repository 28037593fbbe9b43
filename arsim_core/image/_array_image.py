"""A wrapper that lets the engine read an array as an image."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, Union

import numpy as np

from arsim_core.base import AffinePlacement, ArsimError, Window
from arsim_core.image._data_arrays import PixelGrid, check_elevation_crs, is_data_array, unpack
from arsim_core.image._source import Image


class SliceableArray(Protocol):
    """An array that can be sliced, such as one from numpy, xarray, Dask or Zarr."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, where: Any, /) -> Any: ...


ImageLike = Union[Image, SliceableArray]
"""An `Image`, or an array that `as_image` turns into one."""


class ArrayImage(Image):
    """An image whose pixels come from an array of numpy, xarray, Dask or Zarr.

    The array has the shape (row, col) or (band, row, col). NaN and infinity always count as nodata.

    Without a `geotransform`, a DataArray supplies its own georeferencing and nodata value, and its dimensions may be in
    any order. For any other array, map positions are then the same as pixel positions.

    `elevation` holds the heights of the ground in map units. It may be on any grid, but must be in the image's CRS.
    """

    def __init__(
        self,
        array: SliceableArray,
        geotransform: Sequence[float] | None = None,
        *,
        nodata: float | None = None,
        elevation: ImageLike | None = None,
    ) -> None:
        self.grid: PixelGrid | None = None  # only for a DataArray whose own georeferencing is used
        if geotransform is None and is_data_array(array):
            array, self.grid, own_nodata = unpack(array)
            geotransform, nodata = self.grid.geotransform, own_nodata if nodata is None else nodata
        if len(getattr(array, "shape", ())) not in (2, 3) or 0 in array.shape:
            raise ArsimError("The image must be a non-empty array of shape (row, col) or (band, row, col).")
        self.dtype = np.dtype(array.dtype)
        if self.dtype.kind not in "buif":
            raise ArsimError(f"The image has the data type {self.dtype}. Convert it to integers or real numbers.")
        self._array = array
        self._nodata = nodata
        self.elevation = None if elevation is None else as_image(elevation)
        check_elevation_crs(self.grid, getattr(self.elevation, "grid", None))
        self._has_band_axis = len(array.shape) == 3
        height, width = array.shape[-2:]
        self.shape = (array.shape[0] if self._has_band_axis else 1, height, width)
        self.placement = AffinePlacement() if geotransform is None else AffinePlacement(geotransform)

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        planes = [self._plane(window, band) for band in bands]
        values = np.stack([np.asarray(plane) for plane in planes])
        gaps = np.stack([np.ma.getmaskarray(plane) for plane in planes])
        if self.dtype.kind == "f":
            gaps |= ~np.isfinite(values)
        if self._nodata is not None:
            gaps |= values == self._nodata
        return values, ~gaps if gaps.any() else None

    def _plane(self, window: Window, band: int) -> np.ndarray:
        """Read one band of a window. A masked array keeps its mask."""
        rows, cols = window.slices_in(self.frame)
        return np.asanyarray(self._array[band, rows, cols] if self._has_band_axis else self._array[rows, cols])


def as_image(image: ImageLike) -> Image:
    """Return an `Image` unchanged, and wrap an array in an `ArrayImage`. A DataArray stays georeferenced."""
    return image if isinstance(image, Image) else ArrayImage(image)
