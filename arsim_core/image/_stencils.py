"""Three-tap filters as sums of shifted views, which are much faster on float32 than scipy's general ones."""

from __future__ import annotations

import numpy as np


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
