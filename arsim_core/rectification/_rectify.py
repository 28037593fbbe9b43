"""RECTIFY: the image on a map grid, resampled as it is read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from arsim_core.base import AffinePlacement, ArsimError, Placement, Window
from arsim_core.image import Image, as_image
from arsim_core.rectification._anchors import Anchors, Grid
from arsim_core.rectification._resampling import REACH, RESAMPLINGS, resample

_MOST_SOURCE_VALUES = 2**23


def rectify(image: Any, placement: Placement, *, grid: Grid | None = None, resampling: str = "cubic") -> Image:
    """The image where `placement` puts it, north up. Nothing is computed until the result is read, window by window.

    `grid` defaults to the image's own pixels, extended to cover it. `resampling` is "cubic", "bilinear" or "nearest".
    """
    image = as_image(image)
    if resampling not in RESAMPLINGS:
        raise ArsimError(f"The resampling is one of {', '.join(RESAMPLINGS)}, not {resampling!r}.")
    method = "nearest" if image.dtype.kind == "b" else resampling
    return _Rectified(image, placement, grid or Grid.around(image, placement), method)


class _Rectified(Image):
    def __init__(self, image: Image, placement: Placement, grid: Grid, method: str) -> None:
        self._image, self._anchors, self._method = image, Anchors(grid, placement), method
        self.shape, self.dtype = (image.shape[0], grid.height, grid.width), image.dtype
        self.placement = AffinePlacement(grid.geotransform)

    @property
    def analysed_bands(self) -> list[int]:
        return self._image.analysed_bands

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        shape = len(bands), window.height, window.width
        needed = self._anchors.source_of(window).grown(REACH)
        inside = needed.clipped(self._image.frame)
        if inside.is_empty:
            return np.zeros(shape, self.dtype), np.zeros((1, *shape[1:]), bool)
        if inside.width * inside.height * len(bands) > _MOST_SOURCE_VALUES and max(shape[1:]) > 1:
            return self._in_quarters(window, bands)
        values, valid = self._image.read_raw(inside, bands)
        origin = inside.col, inside.row
        if inside != needed:
            rim = ((0, 0), (2 * REACH, 2 * REACH), (2 * REACH, 2 * REACH))
            valid = np.pad(np.ones((1, *values.shape[1:]), bool) if valid is None else valid, rim)
            values, origin = np.pad(values, rim), (inside.col - 2 * REACH, inside.row - 2 * REACH)
        cols, rows = self._anchors.positions(window, origin).reshape(2, -1)
        # What lies far outside, or nowhere, is sent to the rim, which holds no data.
        cols, rows = (np.fmin(np.fmax(a, 1), side - 3) for a, side in zip((cols, rows), values.shape[:0:-1]))
        if valid is None or (valid == valid[0]).all():
            mixed, holds = resample(values, None if valid is None else valid[0], cols, rows, self._method)
            return mixed.reshape(shape), None if holds is None else holds.reshape(1, *shape[1:])
        each = [resample(band[None], own, cols, rows, self._method) for band, own in zip(values, valid)]
        return np.reshape([part[0] for part in each], shape), np.array([part[1] for part in each]).reshape(shape)

    def _in_quarters(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty((len(bands), window.height, window.width), self.dtype)
        valid = np.empty(values.shape, bool)
        for part in window.tiles(-(-window.width // 2), -(-window.height // 2)):
            where = (slice(None), *part.slices_in(window))
            values[where], holds = self.read_raw(part, bands)
            valid[where] = True if holds is None else holds
        return values, valid
