"""What differs between roads, rivers, railways and highways (the 1981 report, section 4), and between widths."""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON
from arsim_core.matching import even_factor

_REDUCED_WIDTHS = 3.4, 7  # px that a line's usual width is reduced to: enough to show a ridge, and no more work
_LEARNING_SIDE = 200  # px that a small image keeps, within that range, to learn from
_LEAST_WIDTH = 2.5  # px: blur makes no line narrower


class Preset(NamedTuple):
    turn: float  # how far a line may turn in one step, in degrees
    straight: float  # over how many widths it runs about straight
    gap: float  # the longest gap to bridge, in widths
    usual: str  # how such lines mostly look: "grey" or "calm" (dark and smooth)


PRESETS = {
    "roads": Preset(turn=35, straight=5, gap=9, usual="grey"),
    "rivers": Preset(turn=55, straight=3, gap=9, usual="calm"),
    "railways": Preset(turn=12, straight=10, gap=16, usual="grey"),
    "highways": Preset(turn=15, straight=8, gap=14, usual="grey"),
}


class Run(NamedTuple):
    """One pass, for a range of widths, over the image reduced `factor` times, so that those are a few pixels."""

    factor: int
    least: float  # widths, in the run's pixels
    most: float
    preset: Preset

    @classmethod
    def for_widths(cls, least: float, most: float, preset: Preset, side: int) -> Run:
        """The widths and `side`, the image's shorter one, are in the image's pixels."""
        usual = np.sqrt(least * most)
        narrowest, widest = _REDUCED_WIDTHS
        factor = even_factor(np.clip(side / _LEARNING_SIDE, usual / widest, usual / narrowest))
        return cls(factor, max(least / factor, 1), max(most / factor, 1), preset)

    @property
    def width(self) -> float:
        """The usual one, in the run's pixels."""
        return max(float(np.sqrt(self.least * self.most)), _LEAST_WIDTH)


def runs_for(least: float, most: float, preset: Preset, side: int, ratio: float) -> list[Run]:
    """The widest first, so that a narrower run does not take a wide line's two verges for lines.

    `ratio` is the most that a run's widest line may be of its narrowest.
    """
    count = max(ceil(np.log(most / least) / np.log(ratio) - EPSILON), 1)
    cuts = np.geomspace(most, least, count + 1)
    return [Run.for_widths(low, high, preset, side) for high, low in zip(cuts[:-1], cuts[1:])]
