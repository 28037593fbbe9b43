"""What differs between roads, rivers, railways and highways (the 1981 report, section 4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Preset(NamedTuple):
    turn: float  # how far a line may turn in one step, in degrees
    straight: float  # over how many widths it runs about straight
    gap: float  # the longest gap to bridge, in widths
    usual: str  # how such lines mostly look: "grey" or "calm" (dark and smooth)


PRESETS = {
    "roads": Preset(35, 5, 9, "grey"),
    "rivers": Preset(55, 3, 9, "calm"),
    "railways": Preset(12, 10, 16, "grey"),
    "highways": Preset(15, 8, 14, "grey"),
}


class Run(NamedTuple):
    """One pass, for a range of widths, at a resolution where those are a few pixels."""

    factor: int
    least: float  # widths, in the run's pixels
    most: float
    preset: Preset
    gain: float = 1  # on the strength of bars

    @classmethod
    def for_widths(cls, least: float, most: float, preset: Preset, side: int) -> Run:
        """`side` is the image's shorter one. It keeps enough pixels to learn from."""
        usual = np.sqrt(least * most)
        factor = max(int(np.clip(side / 200, usual / 7, usual / 3.4)), 1)
        factor -= factor % 2 if factor > 1 else 0
        return cls(factor, max(least / factor, 1), max(most / factor, 1), preset)

    @property
    def width(self) -> float:
        return max(float(np.sqrt(self.least * self.most)), 2.5)


def runs(least: float, most: float, preset: Preset, side: int) -> list[Run]:
    """The widest first, so that a narrower run does not take a wide line's two verges for lines."""
    cuts = np.geomspace(most, least, max(int(np.ceil(np.log(most / least) / np.log(4.01))), 1) + 1)
    return [Run.for_widths(low, high, preset, side) for high, low in zip(cuts[:-1], cuts[1:])]
