"""Texture, and edge-preserving smoothing."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def texture(band: np.ndarray, valid: np.ndarray | None = None, *, size: int = 5) -> np.ndarray:
    """The standard deviation of the valid values in a square of `size` pixels around each pixel."""

    def local_mean(array: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(array, size, mode="nearest")

    weights = np.ones(band.shape) if valid is None else valid.astype(float)
    values = np.where(weights > 0, band, 0).astype(float)
    half_a_pixel = 0.5 / size**2  # a floor that only a square without any valid pixel meets
    valid_share = np.maximum(local_mean(weights), half_a_pixel)
    mean = local_mean(values) / valid_share
    mean_square = local_mean(values**2) / valid_share
    return np.sqrt(np.maximum(mean_square - mean**2, 0)).astype(np.float32)


def nagao_matsuyama(band: np.ndarray, *, passes: int = 1) -> np.ndarray:
    """Each pixel takes the mean of that of nine neighbourhoods which varies least, and so lies across no edge.

    Each pass reaches 2 pixels.
    """
    band = band.astype(float)
    for _ in range(passes):
        smoothed = band.copy()
        squares = band**2
        least_variance = np.full(band.shape, np.inf)
        for weights in _neighbourhoods():
            mean = ndimage.correlate(band, weights, mode="nearest")
            variance = ndimage.correlate(squares, weights, mode="nearest") - mean**2
            np.copyto(smoothed, mean, where=variance < least_variance)
            np.minimum(least_variance, variance, out=least_variance)
        band = smoothed
    return band.astype(np.float32)


def _neighbourhoods() -> list[np.ndarray]:
    """The weights (5, 5) of a mean over the middle square, a pentagon to each side and a hexagon to each corner."""
    square, pentagon, hexagon = np.zeros((3, 5, 5))
    square[1:4, 1:4] = 1
    pentagon[:2, 1:4] = pentagon[2, 2] = 1
    hexagon[:2, :2] = hexagon[1:3, 1:3] = 1
    turned = [np.rot90(shape, turn) for shape in (pentagon, hexagon) for turn in range(4)]
    return [shape / shape.sum() for shape in (square, *turned)]
