"""How an output marks its gaps. A GeoTIFF has one nodata value for all bands, where an input may have one for each."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core import ArsimError, Image, Window
from arsim_core.base import Tiling, Workers
from arsim_qgis.files._raster_traits import RasterTraits, as_stored


class Storage(NamedTuple):
    dtype: np.dtype
    nodata: float | None  # None leaves the gaps to a mask, or to the alpha band
    alpha_band: int | None

    def stored(self, values: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
        """Values (band, row, col) with their gaps marked. They may be overwritten."""
        values = np.ascontiguousarray(values, self.dtype)
        for index, plane in enumerate(values):
            nodata = None if index == self.alpha_band else self.nodata
            if nodata is not None and not np.isnan(nodata):
                plane[plane == self.dtype.type(nodata)] = _next_to(nodata, self.dtype)  # interpolation can hit it
            if valid is not None:
                np.copyto(plane, self.dtype.type(nodata or 0), where=~valid[index % len(valid)])
        return values


def storage_for(image: Image, like: RasterTraits | None, tiling: Tiling, workers: Workers) -> Storage:
    """The input's own nodata value. Where its bands differ, one that no band holds, in a wider type if need be."""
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
    if dtype.itemsize >= 4 or alpha_band is not None:  # older GDALs have nothing wider, and alpha's range is its type's
        raise ArsimError(
            "The image's bands differ in their nodata values, and no value is free to serve them all. Set one nodata "
            "value for all bands, or rectify each band on its own."
        )
    wider = np.dtype(f"{dtype.kind}{2 * dtype.itemsize}")
    return Storage(wider, int(np.iinfo(wider).max), alpha_band)


def _declared(like: RasterTraits, dtype: np.dtype) -> list[float | None]:
    """For each band but alpha, a value that it never holds as data."""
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
    values, valid = image.read_raw(window, range(image.shape[0]))
    return np.isin(choices, values if valid is None else values[np.broadcast_to(valid, values.shape)])


def _next_to(nodata: float, dtype: np.dtype) -> float:
    if dtype.kind == "f":
        towards = 1 if nodata == 0 else 0
        return np.nextafter(dtype.type(nodata), dtype.type(towards))
    return nodata + 1 if nodata < np.iinfo(dtype).max else nodata - 1
