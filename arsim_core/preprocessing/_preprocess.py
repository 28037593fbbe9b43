"""All preprocessing behind one function, computed window by window."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import ArsimError, Window
from arsim_core.image import (
    Image,
    as_image,
    cluster_centres,
    clusters,
    compressed,
    difference,
    laplace,
    match_line_templates,
    nagao_matsuyama,
    original_minus_median,
    otsu,
    principal_components,
    remove_specks,
    roberts,
    rosenfeld,
    sobel,
    stretch,
    texture,
    thin,
    thin_sobel,
    vector_length,
)
from arsim_core.objects import as_map, mask

_THINNING_STEPS = 32


class _Method(NamedTuple):
    apply: Callable[[np.ndarray, _Preprocessed], np.ndarray]
    reach: int = 0  # how far, in pixels, a result depends on its surroundings
    bands: int = 1  # of the result; 0 for as many as are read
    is_multispectral: bool = False


_METHODS = {
    "sobel": _Method(lambda v, p: sobel(v[0]), 1, 2),
    "thin_sobel": _Method(lambda v, p: thin_sobel(v[0]), 3, 2),
    "difference": _Method(lambda v, p: difference(v[0]), 1),
    "laplace": _Method(lambda v, p: laplace(v[0]), 1),
    "rosenfeld": _Method(lambda v, p: rosenfeld(v[0]), 3),
    "roberts": _Method(lambda v, p: roberts(v[0]), 1),
    "nagao": _Method(lambda v, p: np.stack([nagao_matsuyama(band, passes=3) for band in v]), 6, 0, True),
    "stretch": _Method(lambda v, p: stretch(v, p.sample), 0, 0, True),
    "ratio": _Method(lambda v, p: np.divide(v[0], v[1], out=np.full_like(v[0], np.nan), where=v[1] != 0), 0, 1, True),
    "length": _Method(lambda v, p: vector_length(v), 0, 1, True),
    "components": _Method(lambda v, p: principal_components(v, p.sample), 0, 0, True),
    "clusters": _Method(lambda v, p: clusters(v, p.centres), 0, 1, True),
    "compress": _Method(lambda v, p: compressed(v, p.sample), 0, 1, True),
    "texture": _Method(lambda v, p: texture(v[0], size=p.size)),
    "thinning": _Method(lambda v, p: thin(v[0] > p.threshold, steps=_THINNING_STEPS), 2 * _THINNING_STEPS),
    "minus_median": _Method(lambda v, p: original_minus_median(v[0], size=p.size)),
    "templates": _Method(lambda v, p: match_line_templates(v[0]), 2),
    "clean_up": _Method(lambda v, p: remove_specks(v[0] > p.threshold), 2),
}
PREPROCESSINGS = tuple(_METHODS)


def preprocess(
    image: Any,
    method: str,
    *,
    bands: Sequence[int] | None = None,
    size: int = 5,
    count: int = 6,
    threshold: float | None = None,
    samples: Any = None,
) -> Image:
    """An image of floats on the same grid, computed as it is read. `method` is one of `PREPROCESSINGS`.

    `bands` count from 0; a method for one band takes their mean, and "ratio" the first two. `size` is the window of
    "texture" and "minus_median", and `count` the number of "clusters". "thinning" and "clean_up" take what lies above
    `threshold`, by default Otsu's. "compress" needs `samples`: polygons of the class that it is to bring out.
    """
    image = as_image(image)
    if method not in _METHODS:
        raise ArsimError(f"The preprocessing is one of {', '.join(_METHODS)}, not {method!r}.")
    bands = list(bands or image.analysed_bands)
    if not all(0 <= band < image.shape[0] for band in bands):
        raise ArsimError(f"The image has {image.shape[0]} bands, and not all of those that were chosen.")
    if method == "ratio" and len(bands) < 2:
        raise ArsimError("A ratio needs two bands.")
    if method == "compress" and samples is None:
        raise ArsimError("The compression needs sample polygons of the class that it is to bring out.")
    sample = _under(image, bands, samples) if method == "compress" else survey(image, bands)
    if not sample.size and method != "compress":
        raise ArsimError("The image holds no data: all its pixels are nodata.")
    return _Preprocessed(image, method, bands, sample, int(size), int(count), threshold)


def survey(image: Image, bands: Sequence[int]) -> np.ndarray:
    """Valid values (band, pixel): of the whole of a small image, or of chips all over a large one."""
    tiles = list(image.frame.tiles(128))
    chosen = np.random.default_rng(0).permutation(len(tiles))[:64]
    return np.concatenate(
        [patch.values[:, patch.valid] for patch in (image.read(tiles[i], bands=bands) for i in chosen)], axis=1
    )


def _under(image: Image, bands: Sequence[int], samples: Any) -> np.ndarray:
    objects = as_map(samples).within(image.placement.map_bounds(image.frame.bounds)).moved(image.placement.to_pixels)
    parts = [np.empty((len(bands), 0), np.float32)]
    tiles = [(tile, near) for tile in image.frame.tiles(256) if len(near := objects.within(tile.bounds))]
    for tile, near in tiles[:: len(tiles) // 64 + 1]:
        values, valid = image.read(tile, bands=bands)
        parts.append(values[:, valid & mask(near.geometry, tile)])
    return np.concatenate(parts, axis=1)


class _Preprocessed(Image):
    sample: np.ndarray
    size: int
    threshold: float

    def __init__(
        self,
        image: Image,
        method: str,
        bands: list[int],
        sample: np.ndarray,
        size: int,
        count: int,
        threshold: float | None,
    ) -> None:
        self._image, self._name, self._bands, self._count = image, method, bands, count
        self.sample, self.size = sample, size
        self.threshold = otsu(sample.mean(axis=0)) if threshold is None else threshold
        self.shape = (_METHODS[method].bands or len(bands), *image.shape[1:])
        self.dtype, self.placement = np.dtype(np.float32), image.placement

    @cached_property
    def centres(self) -> np.ndarray:
        return cluster_centres(self.sample[:, :: self.sample.shape[1] // 50_000 + 1], self._count)

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        method = _METHODS[self._name]
        wider = window.grown(2 * max(method.reach, self.size)).clipped(self._image.frame)
        values, valid = self._image.read(wider, bands=self._bands)
        if valid.any() and not valid.all():  # the nearest data stands in for nodata, which would make an edge
            values = values[
                (slice(None), *ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True))
            ]
        result = method.apply(values if method.is_multispectral else values.mean(axis=0, keepdims=True), self)
        rows, cols = window.slices_in(wider)
        result = np.reshape(result, (-1, *valid.shape))[list(bands), rows, cols].astype(np.float32)
        return result, valid[rows, cols] & np.isfinite(result)
