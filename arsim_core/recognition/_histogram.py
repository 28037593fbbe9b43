"""A region's grey values, from the histogram and the area that the map gives it (the 1980 report's ADAHIS, 6.3)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import robust_sd
from arsim_core.recognition._recognizer import REACH, Target

_OWN_SDS = 4  # so many of its standard deviations above its median still belong to an object


def adahis(target: Target) -> np.ndarray:
    """As many pixels of the starting mask as the object has, from the end of the histogram at which it lies."""
    band, candidates = target.chip.band, target.starting_mask
    area = np.count_nonzero(target.mask(target.projected))
    if not area:
        return np.zeros_like(candidates)
    values = band[candidates]
    threshold = np.partition(values, -area)[-area]
    is_above = band > threshold if threshold == values.min() else band >= threshold
    return candidates & is_above


def in_grey_interval(band: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Which pixels are like those in `own`: from halfway to their surroundings, to at least as far beyond them.

    So an object that is smaller or larger than mapped is not forced to the mapped area.
    """
    core = ndimage.binary_erosion(own)
    core = core if core.any() else own
    around = ndimage.binary_dilation(core, iterations=REACH + 1) & ~own
    if not around.any():
        return own
    level, ground = float(np.median(band[core])), float(np.median(band[around]))
    spread = _OWN_SDS * robust_sd(band[core] - level)
    return (band >= (level + ground) / 2) & (band <= level + max(level - ground, spread))
