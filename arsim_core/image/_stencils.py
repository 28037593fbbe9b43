"""Small filters that are computed as sums of shifted arrays. On float32 they are much faster than scipy's."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided


def binomial(array: np.ndarray, axis: int, step: int = 1) -> np.ndarray:
    """Smooth along one axis with the weights 1, 2, 1, at pixels that are `step` apart (the à trous scheme).

    The first and last `step` values are left unchanged.
    """
    result = array + array
    source, target = np.moveaxis(array, axis, 0), np.moveaxis(result, axis, 0)
    target[step:-step] += source[2 * step :]
    target[step:-step] += source[: -2 * step]
    target[:step] *= 2
    target[step:][-step:] *= 2
    result *= 0.25
    return result


def box_mean(array: np.ndarray, side: int) -> np.ndarray:
    """Return the moving average over a square of `side` pixels in the last two axes.

    The array is mirrored at its edges. `side` must be an odd multiple of 3.
    """
    half = side // 2
    padded = np.pad(np.ascontiguousarray(array), [(0, 0)] * (array.ndim - 2) + [(half, half)] * 2, "symmetric")
    sums = padded.ravel()  # the padding separates rows and planes, so the array can be shifted as one line
    for stride in (1, padded.shape[-1]):
        sums = _comb(_comb(sums, 3, stride), side // 3, 3 * stride)
    return as_strided(sums, array.shape, padded.strides) * array.dtype.type(1 / side**2)


def _comb(values: np.ndarray, count: int, step: int) -> np.ndarray:
    """Return the moving sums of `count` values that are `step` apart."""
    size = len(values) - (count - 1) * step
    sums = values[:size] + (values[step : step + size] if count > 1 else 0)
    for tooth in range(2, count):
        sums += values[tooth * step : tooth * step + size]
    return sums


def central_difference(array: np.ndarray, axis: int, step: int = 1) -> np.ndarray:
    """Return the value `step` ahead minus the value `step` behind along an axis, and 0 at the axis's ends."""
    result = np.zeros_like(array)
    source, target = np.moveaxis(array, axis, 0), np.moveaxis(result, axis, 0)
    np.subtract(source[2 * step :], source[: -2 * step], out=target[step:-step])
    return result


def eroded(valid: np.ndarray, margin: int) -> np.ndarray:
    """Return a mask of the pixels that are more than `margin` pixels from nodata and from the array's edge."""
    kept = np.pad(valid, margin)
    for _ in range(margin):
        kept = kept[2:] & kept[1:-1] & kept[:-2]
        kept = kept[:, 2:] & kept[:, 1:-1] & kept[:, :-2]
    return kept
