"""Edge operators for one band (row, col): OP1 to OP4 of the 1980 report (5.2.4), and Sobel (the 1996 paper)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

_TIE = 1e-6  # edge strengths with a smaller relative difference are equal, apart from float32 rounding


def difference(band: np.ndarray) -> np.ndarray:
    """Return the absolute difference between each pixel and its right neighbour (operator OP1)."""
    return np.abs(_filtered(band, [[0, 1, -1]]))


def laplace(band: np.ndarray) -> np.ndarray:
    """Return the absolute Laplacian, computed from each pixel's four neighbours (operator OP2)."""
    return np.abs(ndimage.laplace(band, mode="nearest"))


def rosenfeld(band: np.ndarray) -> np.ndarray:
    """Return Rosenfeld's edge strength (operator OP3).

    It is the absolute difference between the means of three pixels on either side, horizontally plus vertically.
    """
    arms = np.array([[1, 1, 1, 0, -1, -1, -1]]) / 3
    return np.abs(_filtered(band, arms)) + np.abs(_filtered(band, arms.T))


def roberts(band: np.ndarray) -> np.ndarray:
    """Return the Roberts cross (operator OP4): the gradient magnitude from the diagonals of 2 by 2 pixels."""
    falling = _filtered(band, [[0, 0, 0], [0, 1, 0], [0, 0, -1]])
    rising = _filtered(band, [[0, 0, 0], [0, 0, -1], [0, 1, 0]])
    return np.hypot(falling, rising)


def sobel(band: np.ndarray) -> np.ndarray:
    """Return the Sobel edge strength and edge direction as two planes.

    The direction points to the brighter side, and is in degrees clockwise from the top of the image.
    """
    right = ndimage.sobel(band, axis=1, mode="nearest")
    down = ndimage.sobel(band, axis=0, mode="nearest")
    direction = np.degrees(np.arctan2(right, -down)) % 360
    return np.stack([np.hypot(right, down), direction])


def thin_sobel(band: np.ndarray) -> np.ndarray:
    """Return the Sobel edge strength and direction, thinned by non-maximum suppression.

    The strength is set to 0 wherever it is not a local maximum across the edge.
    """
    strength, direction = sobel(band)
    angle = np.radians(direction)
    across = np.stack([-np.cos(angle), np.sin(angle)])  # (row, col)
    pixels = np.indices(band.shape)
    ahead = ndimage.map_coordinates(strength, pixels + across, order=1, mode="nearest")
    behind = ndimage.map_coordinates(strength, pixels - across, order=1, mode="nearest")
    # Of two equally strong pixels, as on the two sides of a sharp step, the one on the darker side is kept.
    is_greatest = (strength >= ahead * (1 - _TIE)) & (strength > behind * (1 + _TIE))
    return np.stack([strength * is_greatest, direction])


def _filtered(band: np.ndarray, weights: ArrayLike) -> np.ndarray:
    return ndimage.correlate(band, np.array(weights, float), mode="nearest")
