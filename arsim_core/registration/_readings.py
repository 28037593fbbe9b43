"""Which of several parallel things is the mapped line: a street, or its sunlit pavement?

A ridge filter takes the brightest. Here the class's whole cross-section is learned anew at each shift of the map, and
the shifts compete by how well theirs parts the class from other places. Lengths are in level pixels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.matching import CrossSections, find_peaks
from arsim_core.models import Warp, neighbourhoods
from arsim_core.registration._level import Level

_RADIUS = 10  # half of the widest street that a cross-section holds
_ENOUGH_SAMPLES = 6000  # a mean cross-section gets no better with more
_DISTRICTS = 12  # that are drawn with replacement, to see which reading wins without some of them
_DRAWS = 100  # so a reading that wins one time in twenty is nearly sure to show


class Readings(NamedTuple):
    """Shifts of the map, in the image's pixels."""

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
            ratios.append(own.weight.sum() * (np.tensordot(counts, sections.means(), 1) ** 2).sum(axis=1))
    if not ratios:
        return None
    shifts = find_peaks(np.sum(ratios, axis=0)).offset * level.factor
    return Readings(shifts[0], shifts[1:])
