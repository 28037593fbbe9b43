"""Which of several parallel things is the mapped line: a street, or its sunlit pavement?

A ridge filter takes the brightest. Here the class's whole cross-section is learned anew at each shift of the map, and
the shifts compete by how well theirs parts the class from other places. Lengths are in level pixels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import EPSILON
from arsim_core.matching import CrossSections, find_peaks
from arsim_core.models import Warp, neighbourhoods
from arsim_core.registration._level import Level

_RADIUS = 10  # half of the widest street that a cross-section holds
_ENOUGH_SAMPLES = 6000  # a mean cross-section gets no better with more
_DISTRICTS = 12  # that are drawn with replacement, to see which reading wins without some of them
_DRAWS = 100  # so a reading that wins one time in twenty is nearly sure to show

_SMOOTHNESS_SAMPLES = 1500  # they measure it to 0.03 of the texture's standard deviation
_CLEARLY_SMOOTH = 0.15  # five times that
_SMOOTH_BONUS = 0.5  # beside a thin line, its ratio is at most half; so with less than 1, that cannot win


class Readings(NamedTuple):
    """Shifts of the map are in the image's pixels."""

    ratio: float  # Fisher's, times the map's length, without a shift
    best: np.ndarray  # (2,)
    resampled: np.ndarray  # (n, 2): the best in each bootstrap sample of the map's districts


def readings(level: Level, warp: Warp) -> Readings | None:
    """None for a map without lines, or with too few to learn from."""
    samples = level.visible(warp, _ENOUGH_SAMPLES)
    samples = samples[~samples.is_shading]
    if samples.is_border.all():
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
    return Readings(float(total[0, _RADIUS, _RADIUS]), shifts[0], shifts[1:])


def _odds_of_smoothness(texture: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """For each shift. The middle of a road or a river is smoother than its sides, which decides a near tie."""
    pixels = positions[:: len(positions) // _SMOOTHNESS_SAMPLES + 1, :, None].astype(int)
    cols, rows = (pixels + np.arange(-_RADIUS, _RADIUS + 1)).swapaxes(0, 1)
    values = texture[rows.clip(0, texture.shape[0] - 1)[:, :, None], cols.clip(0, texture.shape[1] - 1)[:, None]]
    smoothness = (values.mean() - values.mean(axis=0)) / (values.std() + EPSILON)
    return 1 + _SMOOTH_BONUS * np.tanh(ndimage.gaussian_filter(smoothness, 1).clip(0) / _CLEARLY_SMOOTH)
