"""Small filters as sums of shifted views, which are much faster on float32 than scipy's general ones."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided


def binomial(array: np.ndarray, axis: int, step: int = 1) -> np.ndarray:
    """Smooths by the weights 1, 2, 1 at a distance of `step` (à trous). The rim stays as it is."""
    result = array + array
    source, target = np.moveaxis(array, axis, 0), np.moveaxis(result, axis, 0)
    target[step:-step] += source[2 * step :]
    target[step:-step] += source[: -2 * step]
    target[:step] *= 2
    target[step:][-step:] *= 2
    result *= 0.25
    return result


def box_mean(array: np.ndarray, side: int) -> np.ndarray:
    """Over the last two axes, which are mirrored at their rims. `side` is an odd multiple of 3."""
    half = side // 2
    padded = np.pad(np.ascontiguousarray(array), [(0, 0)] * (array.ndim - 2) + [(half, half)] * 2, "symmetric")
    sums = padded.ravel()  # the rims keep rows and planes apart, so all of it can be shifted as one
    for stride in (1, padded.shape[-1]):
        sums = _comb(_comb(sums, 3, stride), side // 3, 3 * stride)
    return as_strided(sums, array.shape, padded.strides) * array.dtype.type(1 / side**2)


def _comb(values: np.ndarray, count: int, step: int) -> np.ndarray:
    """The sums of `count` values that lie `step` apart."""
    size = len(values) - (count - 1) * step
    sums = values[:size] + (values[step : step + size] if count > 1 else 0)
    for tooth in range(2, count):
        sums += values[tooth * step : tooth * step + size]
    return sums


def central_difference(array: np.ndarray, axis: int, step: int = 1) -> np.ndarray:
    """The value `step` ahead less the value `step` behind; 0 at the rim."""
    result = np.zeros_like(array)
    source, target = np.moveaxis(array, axis, 0), np.moveaxis(result, axis, 0)
    np.subtract(source[2 * step :], source[: -2 * step], out=target[step:-step])
    return result


def eroded(valid: np.ndarray, margin: int) -> np.ndarray:
    """The pixels that are farther than `margin` from nodata and from the array's rim."""
    kept = np.pad(valid, margin)
    for _ in range(margin):
        kept = kept[2:] & kept[1:-1] & kept[:-2]
        kept = kept[:, 2:] & kept[:, 1:-1] & kept[:, :-2]
    return kept
