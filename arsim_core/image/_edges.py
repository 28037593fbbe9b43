"""Edge operators: the 1980 report's four (5.2.4), and the 1996 paper's Sobel. Each takes one band (row, col)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

_TIE = 1e-6  # relative: strengths this close are equal but for the rounding of float32


def difference(band: np.ndarray) -> np.ndarray:
    """OP1: the difference from each pixel to the one on its right."""
    return np.abs(_filtered(band, [[0, 1, -1]]))


def laplace(band: np.ndarray) -> np.ndarray:
    """OP2: the Laplacian, from the four neighbours."""
    return np.abs(ndimage.laplace(band, mode="nearest"))


def rosenfeld(band: np.ndarray) -> np.ndarray:
    """OP3: the difference between the means of two arms of three pixels, across and down."""
    arms = np.array([[1, 1, 1, 0, -1, -1, -1]]) / 3
    return np.abs(_filtered(band, arms)) + np.abs(_filtered(band, arms.T))


def roberts(band: np.ndarray) -> np.ndarray:
    """OP4: the Roberts cross, the gradient from the two diagonals of a square of four pixels."""
    falling = _filtered(band, [[0, 0, 0], [0, 1, 0], [0, 0, -1]])
    rising = _filtered(band, [[0, 0, 0], [0, 0, -1], [0, 1, 0]])
    return np.hypot(falling, rising)


def sobel(band: np.ndarray) -> np.ndarray:
    """The strength, and the direction towards the brighter side in degrees, clockwise from the image's top."""
    right = ndimage.sobel(band, axis=1, mode="nearest")
    down = ndimage.sobel(band, axis=0, mode="nearest")
    direction = np.degrees(np.arctan2(right, -down)) % 360
    return np.stack([np.hypot(right, down), direction])


def thin_sobel(band: np.ndarray) -> np.ndarray:
    """`sobel` with non-maximum suppression: the strength is 0 wherever it is not the greatest across the edge."""
    strength, direction = sobel(band)
    angle = np.radians(direction)
    across = np.stack([-np.cos(angle), np.sin(angle)])  # (row, col)
    pixels = np.indices(band.shape)
    ahead = ndimage.map_coordinates(strength, pixels + across, order=1, mode="nearest")
    behind = ndimage.map_coordinates(strength, pixels - across, order=1, mode="nearest")
    # Of two equal pixels, as on both sides of a sharp step, the one on the darker side stays.
    is_greatest = (strength >= ahead * (1 - _TIE)) & (strength > behind * (1 + _TIE))
    return np.stack([strength * is_greatest, direction])


def _filtered(band: np.ndarray, weights: ArrayLike) -> np.ndarray:
    return ndimage.correlate(band, np.array(weights, float), mode="nearest")
