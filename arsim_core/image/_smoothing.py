"""A texture measure, and an edge-preserving smoothing filter."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def texture(band: np.ndarray, valid: np.ndarray | None = None, *, size: int = 5) -> np.ndarray:
    """Return the standard deviation of the valid values in a square of `size` by `size` around each pixel."""

    def local_mean(array: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(array, size, mode="nearest")

    weights = np.ones(band.shape) if valid is None else valid.astype(float)
    values = np.where(weights > 0, band, 0).astype(float)
    half_a_pixel = 0.5 / size**2  # a lower limit that applies only to a square with no valid pixel
    valid_share = np.maximum(local_mean(weights), half_a_pixel)
    mean = local_mean(values) / valid_share
    mean_square = local_mean(values**2) / valid_share
    return np.sqrt(np.maximum(mean_square - mean**2, 0)).astype(np.float32)


def nagao_matsuyama(band: np.ndarray, *, passes: int = 1) -> np.ndarray:
    """Smooth a band without blurring its edges, by the Nagao-Matsuyama filter.

    Each pixel gets the mean of whichever of nine neighbourhoods has the lowest variance, and so does not cross an edge.
    Each pass has a radius of 2 pixels.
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
    """Return the averaging weights (5, 5) of the central square, four side pentagons and four corner hexagons."""
    square, pentagon, hexagon = np.zeros((3, 5, 5))
    square[1:4, 1:4] = 1
    pentagon[:2, 1:4] = pentagon[2, 2] = 1
    hexagon[:2, :2] = hexagon[1:3, 1:3] = 1
    turned = [np.rot90(shape, turn) for shape in (pentagon, hexagon) for turn in range(4)]
    return [shape / shape.sum() for shape in (square, *turned)]
