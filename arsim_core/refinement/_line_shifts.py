"""Which of several parallel bands in the image is the mapped line: the street, or its sunlit pavement?

A ridge filter takes the brightest band. Here the whole cross-section of a class is learned anew for each shift of the
map. The shift wins whose cross-section best separates the class from other places. Lengths are in level pixels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import EPSILON
from arsim_core.matching import CrossSections, find_peaks
from arsim_core.models import Warp, neighbourhoods
from arsim_core.references import Level

_RADIUS = 10  # the largest shift: half the width of the widest street that a cross-section holds
_ENOUGH_SAMPLES = 6000  # more samples do not improve a mean cross-section
# The districts are resampled this often (a bootstrap). A shift that wins one time in twenty is then sure to appear.
_DISTRICTS, _DRAWS = 12, 100

_SMOOTHNESS_SAMPLES = 1500  # this many measure the smoothness to 0.03 standard deviations of the texture
_CLEARLY_SMOOTH = 0.15  # five times that error
_SMOOTH_BONUS = 0.5  # the ratio beside a thin line is at most half, so a bonus below 1 cannot make it win


class LineShifts(NamedTuple):
    """The shifts of the map that put it on the middle of its lines, in pixels of the full image."""

    ratio: float  # Fisher's ratio without a shift, times the map's length
    best: np.ndarray  # (2,)
    resampled: np.ndarray  # (n, 2): the best shift in each bootstrap sample of the districts


def line_shifts(level: Level, warp: Warp) -> LineShifts | None:
    """Compare the shifts around `warp`. Return None if no reference has lines, or too few to learn from."""
    samples = level.visible(warp, _ENOUGH_SAMPLES)
    samples = samples[np.isin(samples.reference, samples.reference[~samples.is_border])]
    if not len(samples):
        return None
    template = level.template(samples, warp, neighbourhoods(samples.nominal, _DISTRICTS), samples.damped_weight)
    draws = np.random.default_rng(0).multinomial(template.count, np.full(template.count, 1 / template.count), _DRAWS)
    counts = np.vstack([np.ones(template.count), draws]).astype(np.float32)
    ratios = []
    for class_index in np.unique(samples.class_index):
        own = template[samples.class_index == class_index]
        sections = CrossSections(level.features.appearance, own, _RADIUS)
        if sections.can_learn:
            odds = 1 if own.is_border[0] else _odds_of_smoothness(level.features.texture, own.position)
            ratios.append(odds * own.weight.sum() * (np.tensordot(counts, sections.means(), 1) ** 2).sum(axis=1))
    if not ratios:
        return None
    total = np.sum(ratios, axis=0)
    shifts = find_peaks(total).offset * level.factor
    return LineShifts(float(total[0, _RADIUS, _RADIUS]), shifts[0], shifts[1:])


def _odds_of_smoothness(texture: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return a factor for each shift that favours smooth ground. The middle of a road or river is smooth."""
    pixels = positions[:: len(positions) // _SMOOTHNESS_SAMPLES + 1, :, None].astype(int)
    cols, rows = (pixels + np.arange(-_RADIUS, _RADIUS + 1)).swapaxes(0, 1)
    values = texture[rows.clip(0, texture.shape[0] - 1)[:, :, None], cols.clip(0, texture.shape[1] - 1)[:, None]]
    smoothness = (values.mean() - values.mean(axis=0)) / (values.std() + EPSILON)
    return 1 + _SMOOTH_BONUS * np.tanh(ndimage.gaussian_filter(smoothness, 1).clip(0) / _CLEARLY_SMOOTH)
