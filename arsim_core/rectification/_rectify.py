"""RECTIFY: the image on a map grid, resampled as it is read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arsim_core.base import AffinePlacement, ArsimError, Placement, Tiling, Window
from arsim_core.geodata import as_data_array, is_data_array, placed_image
from arsim_core.image import Image, ImageLike, as_image
from arsim_core.rectification._aggregation import aggregated, samples_per_pixel, subdivided
from arsim_core.rectification._anchors import Anchors
from arsim_core.rectification._grid import Grid
from arsim_core.rectification._ortho import OrthoAnchors
from arsim_core.rectification._resampling import REACH, RESAMPLINGS, expect_to_resample, kept_inside, resample
from arsim_core.terrain import TerrainPlacement, levelled

_MOST_SOURCE_VALUES = 2**23  # read for one window: 32 MB as float32. A window that needs more is quartered.
_MOST_SAMPLES = 2**21  # taken for one window of coarser pixels; each needs some 50 bytes on its way
_RIM = 2 * REACH  # pixels of nodata around a source that the image's edge cuts short: room for a kernel outside it


def rectify(image: ImageLike, placement: Placement, *, grid: Grid | None = None, resampling: str = "cubic") -> Image:
    """The image where `placement` puts it, north up. Nothing is computed until the result is read, window by window.

    `grid` defaults to the image's own pixels, extended to cover it. `resampling` is "cubic", "bilinear", "nearest", or
    "mode" for classes. A pixel that is coarser than the image's takes the mean of its ground; with "mode" the commonest
    value there, and with "nearest" that at its centre.

    A DataArray, with a placement that was found by a GeoDataFrame, gives a georeferenced DataArray in memory.
    """
    if is_data_array(image) and placement.crs:
        own, crs = placed_image(image)
        grid = grid or Grid.around(own, placement, native=crs == placement.crs)
        return as_data_array(rectify(own, placement, grid=grid, resampling=resampling), placement.crs, like=image)
    image = as_image(image)
    if resampling not in RESAMPLINGS:
        raise ArsimError(f"The resampling is one of {', '.join(RESAMPLINGS)}, not {resampling!r}.")
    method = "mode" if image.dtype.kind == "b" and resampling != "nearest" else resampling
    return _Rectified(image, placement, grid=grid or Grid.around(image, placement), method=method)


class _Rectified(Image):
    def __init__(self, image: Image, placement: Placement, *, grid: Grid, method: str) -> None:
        self._image, self._method = image, method
        needed = samples_per_pixel(grid, levelled(placement), image.frame)
        self._samples = (1, 1) if method == "nearest" else needed
        fine = subdivided(grid, self._samples)
        self._anchors = (
            OrthoAnchors(fine, placement, image.frame, max(needed) / max(self._samples))
            if isinstance(placement, TerrainPlacement)
            else Anchors(fine, placement.to_pixels)
        )
        self.shape = (image.shape[0], grid.height, grid.width)
        self.dtype = image.dtype
        self.placement = AffinePlacement(grid.geotransform)
        expect_to_resample(image.shape[0] * fine.height * fine.width, method)

    @property
    def analysed_bands(self) -> list[int]:
        return self._image.analysed_bands

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        across, down = self._samples
        fine = Window(window.col * across, window.row * down, window.width * across, window.height * down)
        needed = self._anchors.source_of(fine).grown(REACH)
        source = needed.clipped(self._image.frame)
        if source.is_empty:
            shape = window.height, window.width
            return np.zeros((len(bands), *shape), self.dtype), np.zeros((1, *shape), bool)
        has_large_source = source.width * source.height * len(bands) > _MOST_SOURCE_VALUES
        has_many_samples = fine != window and fine.width * fine.height * len(bands) > _MOST_SAMPLES
        if (has_large_source or has_many_samples) and max(window.width, window.height) > 1:
            return self._in_quarters(window, bands)

        values, valid = self._image.read_raw(source, bands)
        if source != needed:
            values, valid = _with_rim(values, valid)
            source = source.grown(_RIM)
        values, valid = self._sampled(values, valid, source, fine)
        if fine == window:
            return values, valid
        return aggregated(values, valid, self._samples, by_mode=self._method == "mode")

    def _sampled(
        self, values: np.ndarray, valid: np.ndarray | None, source: Window, window: Window
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The samples in `window`, from the image's pixels in `source`."""
        cols, rows = self._anchors.positions(window, (source.col, source.row)).reshape(2, -1)
        cols = kept_inside(cols, source.width)
        rows = kept_inside(rows, source.height)
        resampled, holds_data = _resample_bands(values, valid, cols, rows, method=self._method)
        shape = -1, window.height, window.width
        return resampled.reshape(shape), None if holds_data is None else holds_data.reshape(shape)

    def _in_quarters(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty((len(bands), window.height, window.width), self.dtype)
        valid = np.empty(values.shape, bool)
        for quarter in Tiling.grid(window, across=2, down=2):
            rows, cols = quarter.slices_in(window)
            values[:, rows, cols], holds_data = self.read_raw(quarter, bands)
            valid[:, rows, cols] = True if holds_data is None else holds_data
        return values, valid


def _with_rim(values: np.ndarray, valid: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    if valid is None:
        valid = np.ones((1, *values.shape[1:]), bool)
    rim = (0, 0), (_RIM, _RIM), (_RIM, _RIM)
    return np.pad(values, rim), np.pad(valid, rim)


def _resample_bands(
    values: np.ndarray, valid: np.ndarray | None, cols: np.ndarray, rows: np.ndarray, *, method: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """`resample` with a mask (band, row, col): all bands at once if they share it, else one by one."""
    if valid is None:
        return resample(values, None, cols, rows, method=method)
    if (valid == valid[0]).all():
        return resample(values, valid[0], cols, rows, method=method)
    each = [resample(band[None], mask, cols, rows, method=method) for band, mask in zip(values, valid)]
    resampled, holds_data = zip(*each)
    return np.concatenate(resampled), np.stack(holds_data)
