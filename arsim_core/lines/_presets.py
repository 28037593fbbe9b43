"""The settings for roads, rivers, railways and highways (the 1981 report, section 4), and the planning of runs."""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON
from arsim_core.matching import even_factor

# The image is reduced until a typical line has a width in this range, in pixels. That is enough to show a ridge, and
# more would only take longer.
_REDUCED_WIDTHS = 3.4, 7

# A small image keeps a side of this many pixels, if that range allows, so that there is enough to learn from.
_LEARNING_SIDE = 200
_LEAST_WIDTH = 2.5  # in pixels: because of blur, no line appears narrower than this


class Preset(NamedTuple):
    """The typical shape and appearance of one kind of line, such as roads or rivers."""

    turn: float  # largest turn in one step, in degrees
    straight: float  # length over which the line is roughly straight, in line widths
    gap: float  # longest gap that is bridged, in line widths
    usual: str  # typical appearance: "grey", or "calm" (dark and smooth)


PRESETS = {
    "roads": Preset(turn=35, straight=5, gap=9, usual="grey"),
    "rivers": Preset(turn=55, straight=3, gap=9, usual="calm"),
    "railways": Preset(turn=12, straight=10, gap=16, usual="grey"),
    "highways": Preset(turn=15, straight=8, gap=14, usual="grey"),
}


class Run(NamedTuple):
    """A single pass of line extraction, for one range of line widths.

    The pass works on the image reduced `factor` times, in which these lines are only a few pixels wide.
    """

    factor: int
    least: float  # minimum line width, in pixels of the reduced image
    most: float  # maximum line width, in the same unit
    preset: Preset

    @classmethod
    def for_widths(cls, least: float, most: float, preset: Preset, side: int) -> Run:
        """Return the extraction run for lines that are `least` to `most` pixels wide in the full-resolution image.

        `side` is the length of the image's shorter side, also in full-resolution pixels.
        """
        usual = np.sqrt(least * most)
        narrowest, widest = _REDUCED_WIDTHS
        factor = even_factor(np.clip(side / _LEARNING_SIDE, usual / widest, usual / narrowest))
        return cls(factor, max(least / factor, 1), max(most / factor, 1), preset)

    @property
    def width(self) -> float:
        """The typical line width of this extraction run, in pixels of the reduced image."""
        return max(float(np.sqrt(self.least * self.most)), _LEAST_WIDTH)


def runs_for(least: float, most: float, preset: Preset, side: int, ratio: float) -> list[Run]:
    """Divide a range of line widths into runs, the widest first.

    In this order, a narrow run cannot mistake the two sides of a wide road for lines. `ratio` is the largest allowed
    ratio between the widest and the narrowest line of one run.
    """
    count = max(ceil(np.log(most / least) / np.log(ratio) - EPSILON), 1)
    cuts = np.geomspace(most, least, count + 1)
    return [Run.for_widths(low, high, preset, side) for high, low in zip(cuts[:-1], cuts[1:])]
