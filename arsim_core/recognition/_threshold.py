"""THRESH (the 1980 report, 6.3)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def grey_interval(band: np.ndarray, inside: np.ndarray, around: np.ndarray) -> tuple[float, float]:
    """The object's values: from halfway to its surroundings, to as far beyond its own."""
    own, other = (float(np.median(band[part])) if part.any() else usual for part, usual in ((inside, 1), (around, 0)))
    spread = 1.48 * np.median(np.abs(band[inside] - own)) if inside.any() else 0
    return (own + other) / 2, own + max(own - other, 4 * spread)


def threshold_region(band: np.ndarray, mask: np.ndarray, reach: int) -> np.ndarray:
    """The pixels of the starting mask, `reach` wider than the object, that lie in its grey interval.

    The distance clean-up then drops the patches that stay away from the object, and closes specks within it.
    """
    distance = ndimage.distance_transform_cdt(~mask, "taxicab")
    start = distance <= reach
    low, high = grey_interval(band, mask, start & ~mask)
    patches, count = ndimage.label(start & (band >= low) & (band <= high))
    touches = np.zeros(count + 1, bool)
    touches[patches[mask]] = True
    pattern = touches[patches] & (patches > 0)
    gaps = ndimage.label(~pattern)[0]
    return pattern | ((np.bincount(gaps.ravel()) <= 2)[gaps] & mask)
