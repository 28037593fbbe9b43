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
