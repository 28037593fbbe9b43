"""Edge operators: the 1980 report's four (5.2.4), and the 1996 paper's Sobel. Each takes one band (row, col)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def difference(band: np.ndarray) -> np.ndarray:
    """OP1, from each pixel to the one on its right."""
    return np.abs(_weighed(band, [[0, 1, -1]]))


def laplace(band: np.ndarray) -> np.ndarray:
    """OP2."""
    return np.abs(ndimage.laplace(band, mode="nearest"))


def rosenfeld(band: np.ndarray) -> np.ndarray:
    """OP3, with arms of three pixels."""
    arms = np.array([[1, 1, 1, 0, -1, -1, -1]]) / 3
    return np.abs(_weighed(band, arms)) + np.abs(_weighed(band, arms.T))


def roberts(band: np.ndarray) -> np.ndarray:
    """OP4."""
    return np.hypot(
        _weighed(band, [[0, 0, 0], [0, 1, 0], [0, 0, -1]]), _weighed(band, [[0, 0, 0], [0, 0, -1], [0, 1, 0]])
    )


def sobel(band: np.ndarray) -> np.ndarray:
    """The strength, and the direction towards the brighter side in degrees, clockwise from the image's top."""
    right, down = (ndimage.sobel(band, axis, mode="nearest") for axis in (1, 0))
    return np.stack([np.hypot(right, down), np.degrees(np.arctan2(right, -down)) % 360])


def thin_sobel(band: np.ndarray) -> np.ndarray:
    """`sobel` with the strength set to 0 wherever it is not the greatest across the edge."""
    strength, direction = sobel(band)
    across = np.stack([-np.cos(np.radians(direction)), np.sin(np.radians(direction))])
    ahead, behind = (
        ndimage.map_coordinates(strength, np.indices(band.shape) + side * across, order=1, mode="nearest")
        for side in (1, -1)
    )
    return np.stack([strength * ((strength >= ahead * (1 - 1e-6)) & (strength > behind * (1 + 1e-6))), direction])


def _weighed(band: np.ndarray, weights: object) -> np.ndarray:
    return ndimage.correlate(band, np.array(weights, float), mode="nearest")
