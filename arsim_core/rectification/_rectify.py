"""The function `rectify`, which resamples an image onto a map grid (RECTIFY in the 1980 report)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from arsim_core.base import AffinePlacement, Placement, Tiling, Window, check_choice
from arsim_core.geodata import as_data_array, placed_by
from arsim_core.image import Image, ImageLike, is_data_array
from arsim_core.rectification._aggregation import aggregated, samples_per_pixel, subdivided
from arsim_core.rectification._anchors import Anchors
from arsim_core.rectification._class_codes import class_bands_of
from arsim_core.rectification._cropping import Cropped
from arsim_core.rectification._grid import Grid
from arsim_core.rectification._ortho import OrthoAnchors
from arsim_core.rectification._resampling import REACH, RESAMPLINGS, expect_to_resample, kept_inside, resample
from arsim_core.terrain import TerrainPlacement, levelled

# The most input values that are read for one output window: 32 MB as float32. A window that needs more is split into
# quarters.
_MOST_SOURCE_VALUES = 2**23
_MOST_SAMPLES = 2**21  # the most samples for one window when downsampling; each needs about 50 bytes
# Pixels of nodata that are added around input that ends at the image's edge, so that the interpolation kernel has room.
_RIM = 2 * REACH


def rectify(
    image: ImageLike,
    placement: Placement,
    *,
    grid: Grid | None = None,
    resampling: str = "cubic",
    crop: shapely.Geometry | None = None,
) -> Image:
    """Resample an image onto a north-up map grid, at the position that `placement` gives it.

    Nothing is computed until the result is read, window by window. `grid` defaults to the image's own pixel grid,
    extended to cover the result.

    `resampling` is "cubic", "bilinear", "nearest", or "mode" for classes. An output pixel that is coarser than the
    image's takes the mean of the pixels that it covers. With "mode" it takes their most common value, and with
    "nearest" the value at its centre.

    Bands that the image declares to hold class codes are never interpolated, and use "mode". With "cubic", the same
    holds for bands whose values look like codes.

    `crop` is an outline in (col, row), such as a result's `picture`. The output has no data outside it, and the default
    grid covers only the outline.

    A DataArray gives a georeferenced DataArray in memory, if the array or the placement has a CRS. It may be on
    another grid than the registered image, if its coordinates show where it lies in that image.
    """
    check_choice("resampling method", resampling, RESAMPLINGS)
    own, crs, placement = placed_by(image, placement)
    gives_array = is_data_array(image) and bool(placement.crs)
    grid = grid or Grid.around(own, placement, native=not gives_array or crs == placement.crs, crop=crop)
    rectified = _Rectified(own if crop is None else Cropped(own, crop), placement, grid=grid, resampling=resampling)
    return as_data_array(rectified, placement, like=image) if gives_array else rectified


def unmixed_bands(image: Image) -> Sequence[int]:
    """Return the bands that hold class codes, and so must not be averaged, for example in overviews.

    For a rectified image, these are the bands that the rectification did not interpolate.
    """
    return image.class_bands if isinstance(image, _Rectified) else class_bands_of(image)


class _Rectified(Image):
    def __init__(self, image: Image, placement: Placement, *, grid: Grid, resampling: str) -> None:
        self._image, self._resampling = image, resampling
        needed = samples_per_pixel(grid, levelled(placement), image.frame)
        self._samples = (1, 1) if resampling == "nearest" else needed
        fine = subdivided(grid, self._samples)
        self._anchors = (
            OrthoAnchors(fine, placement, image.frame, max(needed) / max(self._samples))
            if isinstance(placement, TerrainPlacement)
            else Anchors(fine, placement.to_pixels)
        )
        self.shape = (image.shape[0], grid.height, grid.width)
        self.dtype = image.dtype
        self.placement = AffinePlacement(grid.geotransform)
        expect_to_resample(image.shape[0] * fine.height * fine.width, resampling)

    def __getstate__(self) -> dict[str, object]:
        """Include `class_bands` in the pickled state, so that worker processes need not sample the image again."""
        return {**vars(self), "class_bands": self.class_bands}

    @cached_property
    def class_bands(self) -> Sequence[int]:  # type: ignore[override]
        """The bands that are not interpolated."""
        if self._resampling in ("nearest", "mode") or self.dtype.kind == "b":
            return range(self.shape[0])
        return class_bands_of(self._image) if self._resampling == "cubic" else self._image.class_bands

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
        is_class = np.isin(bands, self.class_bands)
        if is_class.all() or not is_class.any():
            return self._resampled(values, valid, source, fine, by_mode=bool(is_class[0]))
        pixels = np.empty((len(bands), window.height, window.width), self.dtype)
        holds_data = np.empty(pixels.shape, bool)
        for by_mode, group in ((True, is_class), (False, ~is_class)):
            mask = valid if valid is None or len(valid) == 1 else valid[group]
            pixels[group], mask = self._resampled(values[group], mask, source, fine, by_mode=by_mode)
            holds_data[group] = True if mask is None else mask
        return pixels, holds_data

    def _resampled(
        self, values: np.ndarray, valid: np.ndarray | None, source: Window, fine: Window, *, by_mode: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Compute output pixels from the input pixels in the window `source`.

        `fine` is the output window in the subdivided grid, where each sample is a pixel.
        """
        cols, rows = self._anchors.positions(fine, (source.col, source.row)).reshape(2, -1)
        cols = kept_inside(cols, source.width)
        rows = kept_inside(rows, source.height)
        values, valid = _resample_bands(values, valid, cols, rows, method="mode" if by_mode else self._resampling)
        shape = -1, fine.height, fine.width
        values, valid = values.reshape(shape), None if valid is None else valid.reshape(shape)
        if self._samples == (1, 1):
            return values, valid
        return aggregated(values, valid, self._samples, by_mode=by_mode)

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
    """Resample bands with a validity mask (band, row, col): together if their masks are equal, or else one by one."""
    if valid is None:
        return resample(values, None, cols, rows, method=method)
    if (valid == valid[0]).all():
        return resample(values, valid[0], cols, rows, method=method)
    each = [resample(band[None], mask, cols, rows, method=method) for band, mask in zip(values, valid)]
    resampled, holds_data = zip(*each)
    return np.concatenate(resampled), np.stack(holds_data)
