"""Sampling of a ridge response at sub-pixel positions.

Positions are complex numbers, col + 1j * row, with the centre of the first pixel at 0.
"""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel
from arsim_core.lines._ridges import FULL, HALF_TURN, Ridges

_ACROSS = 0.4  # fraction of its strength that a ridge keeps if it is perpendicular to the heading, as at a crossing
_HEADINGS = np.exp(1j * np.pi * np.arange(HALF_TURN) / HALF_TURN)


@kernel
def are_inside(raster: np.ndarray, places: np.ndarray) -> np.ndarray:
    x, y = places.real, places.imag
    return (x >= 0) & (x < raster.shape[1] - 1) & (y >= 0) & (y < raster.shape[0] - 1)


@kernel
def nearest_values(raster: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the value of the nearest pixel for each position. All positions must be inside the raster."""
    rows, cols = (places.imag + 0.5).astype(np.int64), (places.real + 0.5).astype(np.int64)
    return raster.ravel()[rows * raster.shape[1] + cols]


@kernel
def strengths_at(ridges: Ridges, places: np.ndarray, heading: complex) -> np.ndarray:
    """Return the interpolated ridge strength at each position, from 0 to 1.

    The strength is reduced where the ridge is not parallel to `heading`, and is 0 outside the raster.
    """
    is_inside, strength, width = are_inside(ridges.strength, places), ridges.strength.ravel(), ridges.strength.shape[1]
    places = places * is_inside
    col, row = places.real.astype(np.int64), places.imag.astype(np.int64)
    u, v, first = places.real - col, places.imag - row, row * width + col
    upper = strength[first] * (1 - u) + strength[first + 1] * u
    lower = strength[first + width] * (1 - u) + strength[first + width + 1] * u
    own = _HEADINGS[nearest_values(ridges.direction, places)]
    along = own.real * heading.real + own.imag * heading.imag
    return (upper * (1 - v) + lower * v) / FULL * (_ACROSS + (1 - _ACROSS) * along * along) * is_inside
