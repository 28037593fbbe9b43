"""Region growing: ADAPT (the 1980 report, 6.4), and growth by a fitted plane (the 1978 paper, 4.1b)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.image import neighbour_codes, simple_codes
from arsim_core.recognition._threshold import grey_interval


def adapt_region(band: np.ndarray, mask: np.ndarray, reach: int) -> np.ndarray:
    """Adds and removes border pixels by their grey values, in up to `reach` rounds, and keeps what is connected."""
    pattern = np.pad(mask, 1)
    band = np.pad(band, 1)
    near = np.pad(ndimage.binary_dilation(mask, iterations=reach), 1)
    rows, cols = np.indices(pattern.shape)
    # Pixels of one class never touch, so each can change without regard to the others.
    parity = (rows % 2 * 2 + cols % 2).ravel()
    for _ in range(reach):
        low, high = grey_interval(band, pattern, near & ~pattern)
        wrong = np.flatnonzero(near & (pattern != ((band >= low) & (band <= high))))
        changed = 0
        for turn in range(4):
            pixels = wrong[parity[wrong] == turn]
            pixels = pixels[simple_codes()[neighbour_codes(pattern, pixels)]]
            pattern.flat[pixels] ^= True
            changed += len(pixels)
        if not changed:
            break
    return pattern[1:-1, 1:-1]


def plane_region(band: np.ndarray, mask: np.ndarray, reach: int) -> np.ndarray:
    """The pixels that are connected to the object's core and lie near a plane through its grey values."""
    near = ndimage.binary_dilation(mask, iterations=reach)
    core = ndimage.binary_erosion(mask)
    core = core if core.sum() >= 6 else mask
    terms = np.stack(
        [np.ones(mask.shape), *(np.indices(mask.shape) - np.mean(np.nonzero(mask), axis=1)[:, None, None])], axis=-1
    )
    pattern, around = core, near & ~mask
    for _ in range(3):
        if pattern.sum() < 3 or not around.any():
            break
        distance = np.abs(band - terms @ np.linalg.lstsq(terms[pattern], band[pattern], rcond=None)[0])
        close = near & (distance < max(np.median(distance[around]) / 2, 2 * np.median(distance[pattern])))
        pattern = ndimage.binary_propagation(core & close, mask=close)
    gaps = ndimage.label(~pattern)[0]
    return pattern | ((np.bincount(gaps.ravel()) <= 2)[gaps] & mask)
