"""SHIFT: an object's mask moved over the image, under the four measures of the 1980 report's 6.1."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

MEASURES = ("coco", "cross", "bicoco", "bicross")

_RING = 4


def bicross(one: np.ndarray, other: np.ndarray) -> float:
    """Eq. 6.10, for two masks."""
    return float((one * other).sum() / np.sqrt(max(float(one.sum()) * float(other.sum()), 1e-30)))


def correlations(
    bands: np.ndarray, valid: np.ndarray, cover: np.ndarray, radius: int, *, centred: bool = True
) -> np.ndarray:
    """For each band and offset, its correlation with `cover` over the object and a ring around it.

    Centred, that is the coefficient of correlation (eq. 6.7, or 6.9 for a binary band), and else the
    cross-correlation (eq. 6.8 and 6.10). The arrays must leave `radius` and the ring free around the object.
    """
    support = ndimage.maximum_filter(cover > 0, 2 * _RING + 1)
    shape = [fft.next_fast_len(side, True) for side in cover.shape]
    steps = np.arange(-radius, radius + 1)

    def sums(images: np.ndarray, templates: np.ndarray) -> np.ndarray:
        return fft.irfft2(images * templates.conj(), shape)[..., steps[:, None], steps]

    bands = (bands - bands[:, valid].mean(axis=1)[:, None, None] * centred) * valid
    values, squares, known, ring, mask, mask_squares = (
        fft.rfft2(np.asarray(array, np.float32), shape) for array in (bands, bands**2, valid, support, cover, cover**2)
    )
    product, energy, own = sums(values, mask), sums(squares, ring), sums(known, mask_squares)
    if centred:
        count, area, total = np.maximum(sums(known, ring), 1), sums(known, mask), sums(values, ring)
        product, energy, own = product - total * area / count, energy - total**2 / count, own - area**2 / count
    floor = 1e-3 * energy.max(axis=(1, 2), keepdims=True) + 1e-20
    return product / np.sqrt(np.maximum(energy, floor) * np.maximum(own, 0.05 * own.max() + 1e-20))


def shift_surface(band: np.ndarray, valid: np.ndarray, cover: np.ndarray, radius: int, measure: str) -> np.ndarray:
    """`band` is about 1 on the object and 0 around it."""
    values = band > 0.5 if measure.startswith("bi") else band
    return correlations(values[None].astype(np.float32), valid, cover, radius, centred=measure.endswith("coco"))[0]
