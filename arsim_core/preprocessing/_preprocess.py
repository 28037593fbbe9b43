"""The function `preprocess`, which applies a named filter to an image window by window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from arsim_core.base import ArsimError, Tiling, Window, check_choice
from arsim_core.image import Image, ImageLike, as_image, otsu
from arsim_core.objects import MapLike, as_map, in_pixels, mask
from arsim_core.preprocessing._methods import METHODS, Settings

_MOST_SAMPLE_TILES = 64  # limits how much of a large image is read for statistics before the first result
_SAMPLE_TILE_SIDE = 128  # in pixels; 64 such tiles cover the whole of an image of up to 1024 by 1024
_POLYGON_TILE_SIDE = 256  # in pixels; larger, because the sample polygons cover only part of a tile


def preprocess(
    image: ImageLike,
    method: str,
    *,
    bands: Sequence[int] | None = None,
    size: int = 5,
    count: int = 6,
    threshold: float | None = None,
    samples: MapLike | None = None,
) -> Image:
    """Apply a filter, and return a float image on the same grid. Its pixels are computed when they are read.

    `method` is one of `PREPROCESSINGS`. `bands` count from 0. A single-band method uses their mean, and "ratio" uses
    the first two.

    `size` is the side of the moving window for "texture" and "minus_median". `count` is the number of "clusters".
    "thinning" and "clean_up" work on the pixels above `threshold`, which defaults to Otsu's threshold. "compress" needs
    `samples`, which are polygons of the class to be enhanced.
    """
    image = as_image(image)
    check_choice("preprocessing method", method, METHODS)
    bands = list(bands or image.analysed_bands)
    image.check_bands(bands)
    if method == "ratio" and len(bands) < 2:
        raise ArsimError("A band ratio needs two bands, but only one was given. Choose two bands.")
    if method == "compress":
        if samples is None:
            raise ArsimError("Band compression needs sample polygons. Draw them over examples of the class to enhance.")
        sample = _sample_under(image, bands, samples)
    else:
        sample = _sample_all_over(image, bands)
        if not sample.size:
            raise ArsimError("The image holds no data: all its pixels are nodata. Check its nodata value.")
    if threshold is None:
        threshold = otsu(sample.mean(axis=0))
    settings = Settings(sample=sample, size=int(size), cluster_count=int(count), threshold=threshold)
    return _Preprocessed(image, method, bands=bands, settings=settings)


def _sample_all_over(image: Image, bands: Sequence[int]) -> np.ndarray:
    """Return valid values (band, pixel) from the whole of a small image, or from random tiles of a large one."""
    tiles = list(Tiling.squares(image.frame, _SAMPLE_TILE_SIDE))
    shuffled = np.random.default_rng(0).permutation(len(tiles))  # seeded, so that the result is reproducible
    parts = []
    for index in shuffled[:_MOST_SAMPLE_TILES]:
        values, valid = image.read(tiles[index], bands=bands)
        parts.append(values[:, valid])
    return np.concatenate(parts, axis=1)


def _sample_under(image: Image, bands: Sequence[int], samples: MapLike) -> np.ndarray:
    """Return valid values (band, pixel) from inside the sample polygons.

    If the polygons touch many tiles, only an evenly spaced selection of those tiles is read.
    """
    geometries = in_pixels(as_map(samples), image.placement, image.frame.bounds).geometry
    tiles = Tiling.squares(image.frame, _POLYGON_TILE_SIDE).with_geometries(geometries)
    step = len(tiles) // _MOST_SAMPLE_TILES + 1
    parts = [np.empty((len(bands), 0), np.float32)]
    for tile, members in tiles[::step]:
        values, valid = image.read(tile, bands=bands)
        parts.append(values[:, valid & mask(geometries[members], tile)])
    return np.concatenate(parts, axis=1)


class _Preprocessed(Image):
    def __init__(self, image: Image, method: str, *, bands: list[int], settings: Settings) -> None:
        self._image, self._bands, self._settings = image, bands, settings
        self._method_name = method  # a `Method` itself cannot be pickled
        self.shape = (METHODS[method].band_count or len(bands), image.frame.height, image.frame.width)
        self.dtype, self.placement = np.dtype(np.float32), image.placement

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        method = METHODS[self._method_name]
        # Read twice the filter's radius around the window. Nodata within the radius is filled from the nearest valid
        # pixel, which may be as far away again.
        halo = 2 * max(method.reach, self._settings.size)
        wider = window.grown(halo).clipped(self._image.frame)
        values, valid = self._image.read(wider, bands=self._bands)
        values = _filled(values, valid)
        result = method.apply(values if method.is_multispectral else values.mean(axis=0), self._settings)
        result = np.reshape(result, (-1, wider.height, wider.width))
        rows, cols = window.slices_in(wider)
        result = result[list(bands), rows, cols].astype(np.float32)
        return result, valid[rows, cols] & np.isfinite(result)


def _filled(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Replace nodata by the nearest valid value, so that filters find no edge at its border."""
    if valid.all() or not valid.any():
        return values
    rows, cols = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return values[:, rows, cols]
