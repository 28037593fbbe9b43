"""The choice of an output's nodata value. A GeoTIFF has one for all bands, but an input may have one for each."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core import ArsimError, Image, Window
from arsim_core.base import Tiling, Workers
from arsim_qgis.files.rasters._traits import RasterTraits, as_stored


class Storage(NamedTuple):
    """The data type of an output, and the way in which it marks pixels without data."""

    dtype: np.dtype
    nodata: float | None  # None if a mask or the alpha band marks the pixels without data
    alpha_band: int | None

    def stored(self, values: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
        """Return values (band, row, col) in the output's type, with nodata where they are not valid.

        The given array may be overwritten.
        """
        values = np.ascontiguousarray(values, self.dtype)
        for index, plane in enumerate(values):
            nodata = None if index == self.alpha_band else self.nodata
            if nodata is not None and not np.isnan(nodata):
                plane[plane == self.dtype.type(nodata)] = _next_to(nodata, self.dtype)  # data must not equal nodata
            if valid is not None:
                np.copyto(plane, self.dtype.type(nodata or 0), where=~valid[index % len(valid)])
        return values


def storage_for(image: Image, like: RasterTraits | None, tiling: Tiling, workers: Workers) -> Storage:
    """Choose the data type and the nodata value for writing an image.

    The nodata value of `like` is kept if all its bands have the same. Otherwise, a value is chosen that occurs in no
    band, in a wider data type if necessary.
    """
    dtype = np.dtype(np.uint8) if image.dtype.kind == "b" else image.dtype
    alpha_band = like.alpha_band if like else None
    declared = _declared(like, dtype) if like else [None]
    first = declared[0]
    if dtype.kind == "f":
        return Storage(dtype, first if first is not None and len(set(declared)) == 1 else np.nan, alpha_band)
    if len(set(declared)) == 1 and not (first is None and like and like.has_band_masks):
        return Storage(dtype, first, alpha_band)

    limits = np.iinfo(dtype)
    choices = np.array([value for value in declared if value is not None] + [limits.max, limits.min], dtype)
    is_taken = np.any(list(workers.map(partial(_occur, image, choices), tiling, count=len(tiling))), axis=0)
    if not is_taken.all():
        return Storage(dtype, int(choices[is_taken.argmin()]), alpha_band)
    if (
        dtype.itemsize >= 4 or alpha_band is not None
    ):  # old GDAL has no 64-bit integers; alpha's range depends on the type
        raise ArsimError(
            "The image's bands differ in their nodata values, and every other candidate occurs in the data. Set one "
            "nodata value for all bands, or rectify each band on its own."
        )
    wider = np.dtype(f"{dtype.kind}{2 * dtype.itemsize}")
    return Storage(wider, int(np.iinfo(wider).max), alpha_band)


def _declared(like: RasterTraits, dtype: np.dtype) -> list[float | None]:
    """Return a declared nodata value, or None, for each band except the alpha band."""
    declared = []
    for band, (nodata, ranges) in enumerate(zip(like.nodata, like.more_nodata)):
        candidates = (
            as_stored(value, dtype)
            for value in (nodata, *(end for ends in ranges if ends[0] <= ends[1] for end in ends))
        )
        if band != like.alpha_band:
            declared.append(next((value for value in candidates if value is not None), None))
    return declared


def _occur(image: Image, choices: np.ndarray, window: Window) -> np.ndarray:
    """Return a mask of the `choices` that occur among the valid values in a window."""
    values, valid = image.read_raw(window, range(image.shape[0]))
    return np.isin(choices, values if valid is None else values[np.broadcast_to(valid, values.shape)])


def _next_to(nodata: float, dtype: np.dtype) -> float:
    """Return the value of this data type that is closest to the nodata value without being equal to it."""
    if dtype.kind == "f":
        towards = 1 if nodata == 0 else 0
        return np.nextafter(dtype.type(nodata), dtype.type(towards))
    return nodata + 1 if nodata < np.iinfo(dtype).max else nodata - 1
