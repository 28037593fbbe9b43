"""Local means, edge-preserving smoothing and texture."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def texture(band: np.ndarray, valid: np.ndarray | None = None, *, size: int = 5) -> np.ndarray:
    """The standard deviation of the valid values in a square of `size` pixels around each pixel."""
    weights = np.ones(band.shape) if valid is None else valid.astype(float)
    values = np.where(weights > 0, band, 0).astype(float)
    share, total, squares = (ndimage.uniform_filter(a, size, mode="nearest") for a in (weights, values, values**2))
    share = np.maximum(share, 0.5 / size**2)
    return np.sqrt(np.maximum(squares / share - (total / share) ** 2, 0)).astype(np.float32)


def nagao_matsuyama(band: np.ndarray, *, passes: int = 1) -> np.ndarray:
    """Each pixel takes the mean of the most even of nine neighbourhoods, which never lies across an edge.

    Each pass reaches 2 pixels.
    """
    side, corner, middle = np.zeros((3, 5, 5))
    side[:2, 1:4] = side[2, 2] = corner[:2, :2] = corner[1:3, 1:3] = middle[1:4, 1:4] = 1
    masks = [middle, *(np.rot90(shape, turn) for shape in (side, corner) for turn in range(4))]
    band = band.astype(float)
    for _ in range(passes):
        smoothed, least, squares = band.copy(), np.full(band.shape, np.inf), band**2
        for mask in masks:
            mean, square = (ndimage.correlate(a, mask / mask.sum(), mode="nearest") for a in (band, squares))
            variance = square - mean**2
            np.copyto(smoothed, mean, where=variance < least)
            np.minimum(least, variance, out=least)
        band = smoothed
    return band.astype(np.float32)
