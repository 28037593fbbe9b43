"""The table of preprocessing methods, by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arsim_core.image import (
    cluster_centres,
    clusters,
    compressed,
    difference,
    laplace,
    match_line_templates,
    nagao_matsuyama,
    original_minus_median,
    principal_components,
    remove_isolated_pixels,
    roberts,
    rosenfeld,
    sobel,
    stretch,
    texture,
    thin,
    thin_sobel,
    vector_length,
)

_NAGAO_PASSES = 3  # one pass leaves some noise, and each further pass takes the same time again
# Enough to thin objects up to 64 pixels wide. The limit bounds the margin that must be read around a window.
_THINNING_STEPS = 32
# The most sample pixels that k-means uses. They are enough for a few centres, and the limit bounds the run time.
_MOST_CLUSTERED = 50_000


@dataclass(frozen=True, eq=False)
class Settings:
    """The settings and statistics that all windows of an image share, so that their results join without seams."""

    sample: np.ndarray  # values (band, pixel) from the whole image, or from inside the sample polygons
    size: int  # the side of the moving window, in pixels
    cluster_count: int
    threshold: float

    @cached_property
    def centres(self) -> np.ndarray:
        step = self.sample.shape[1] // _MOST_CLUSTERED + 1
        return cluster_centres(self.sample[:, ::step], self.cluster_count)


class Method(NamedTuple):
    """A preprocessing filter, with what is needed to apply it window by window.

    `apply` receives the mean of the bands (row, col), or all bands (band, row, col) if `is_multispectral` is True.
    """

    apply: Callable[[np.ndarray, Settings], np.ndarray]
    reach: int = 0  # the filter's radius in pixels, not counting `Settings.size`
    band_count: int | None = 1  # the number of output bands; None means as many as the input has
    is_multispectral: bool = False


def _smoothed(bands: np.ndarray, _: Settings) -> np.ndarray:
    return np.stack([nagao_matsuyama(band, passes=_NAGAO_PASSES) for band in bands])


def _stretched(bands: np.ndarray, settings: Settings) -> np.ndarray:
    return stretch(bands, settings.sample)


def _ratio(bands: np.ndarray, _: Settings) -> np.ndarray:
    numerator, denominator = bands[:2]
    return np.divide(numerator, denominator, out=np.full_like(numerator, np.nan), where=denominator != 0)


def _components(bands: np.ndarray, settings: Settings) -> np.ndarray:
    return principal_components(bands, settings.sample)


def _thinned(band: np.ndarray, settings: Settings) -> np.ndarray:
    return thin(band > settings.threshold, steps=_THINNING_STEPS)


METHODS = {
    "sobel": Method(lambda band, _: sobel(band), reach=1, band_count=2),
    "thin_sobel": Method(lambda band, _: thin_sobel(band), reach=3, band_count=2),
    "difference": Method(lambda band, _: difference(band), reach=1),
    "laplace": Method(lambda band, _: laplace(band), reach=1),
    "rosenfeld": Method(lambda band, _: rosenfeld(band), reach=3),
    "roberts": Method(lambda band, _: roberts(band), reach=1),
    "nagao": Method(_smoothed, reach=2 * _NAGAO_PASSES, band_count=None, is_multispectral=True),
    "stretch": Method(_stretched, band_count=None, is_multispectral=True),
    "ratio": Method(_ratio, is_multispectral=True),
    "length": Method(lambda bands, _: vector_length(bands), is_multispectral=True),
    "components": Method(_components, band_count=None, is_multispectral=True),
    "clusters": Method(lambda bands, settings: clusters(bands, settings.centres), is_multispectral=True),
    "compress": Method(lambda bands, settings: compressed(bands, settings.sample), is_multispectral=True),
    "texture": Method(lambda band, settings: texture(band, size=settings.size)),
    "thinning": Method(_thinned, reach=2 * _THINNING_STEPS),
    "minus_median": Method(lambda band, settings: original_minus_median(band, size=settings.size)),
    "templates": Method(lambda band, _: match_line_templates(band), reach=2),
    "clean_up": Method(lambda band, settings: remove_isolated_pixels(band > settings.threshold), reach=2),
}
PREPROCESSINGS = tuple(METHODS)
