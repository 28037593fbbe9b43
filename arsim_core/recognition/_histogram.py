"""Estimation of a region's grey values from the histogram and its mapped area (the 1980 report, section 6.3)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import robust_sd
from arsim_core.recognition._recognizer import REACH, Target

_OWN_SDS = 4  # a grey value up to this many standard deviations above an object's median still belongs to the object


def adahis(target: Target) -> np.ndarray:
    """Return a mask of the brightest pixels near an object, as many as its mapped area (the report's ADAHIS).

    The pixels come from the starting mask. The chip's band is scaled so that the object is always brighter than its
    surroundings.
    """
    band, candidates = target.chip.band, target.starting_mask
    area = np.count_nonzero(target.mask(target.projected))
    if not area:
        return np.zeros_like(candidates)
    values = band[candidates]
    threshold = np.partition(values, -area)[-area]
    is_above = band > threshold if threshold == values.min() else band >= threshold
    return candidates & is_above


def in_grey_interval(band: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Return a mask of the pixels whose grey values are similar to those of the pixels in the mask `own`.

    The accepted interval starts halfway between the surroundings and the object, and extends above the object's grey
    value by at least its contrast. An object that is smaller or larger than in the map is therefore not forced to have
    its mapped area.
    """
    core = ndimage.binary_erosion(own)
    core = core if core.any() else own
    around = ndimage.binary_dilation(core, iterations=REACH + 1) & ~own
    if not around.any():
        return own
    level, ground = float(np.median(band[core])), float(np.median(band[around]))
    spread = _OWN_SDS * robust_sd(band[core] - level)
    return (band >= (level + ground) / 2) & (band <= level + max(level - ground, spread))
