"""The profile analysis operator (the 1981 report, 2.1)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel

_FALLS, _RISES, _LEVEL = 1, 2, 3  # the report's digits
_TOP = 10 * _FALLS + _FALLS
_SHARPNESS = 4  # the power of its height by which a point counts, so that a top's middle is near its highest point


@kernel
def characteristics(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    """Two digits for each point, for its left and its right. They tell how the profile leaves the box around it.

    The box is `variance` high and `reach` long to each side. 1 is through the bottom, 2 through the top, 3 through
    its side, and 0 is anything else, or that the profile ends.
    """
    codes = np.zeros(len(profile), np.int64)
    for side, place_value in ((-1, 10), (1, 1)):
        for point in range(max(-side * reach, 0), len(profile) - max(side * reach, 0)):
            own, change, lowest, highest = profile[point], 0.0, 0.0, 0.0
            for step in range(1, reach + 1):
                change = profile[point + side * step] - own
                if change < lowest:
                    lowest = change
                elif change > highest:
                    highest = change
            falls, rises = lowest <= -variance, highest >= variance
            if change <= -variance and not rises:
                codes[point] += place_value * _FALLS
            elif change >= variance and not falls:
                codes[point] += place_value * _RISES
            elif not rises and not falls:
                codes[point] += place_value * _LEVEL
    return codes


@kernel
def tops(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    """The middles of the intervals of characteristic 11, which are the cross-sections of bright lines."""
    codes = characteristics(profile, variance, reach)
    middles = np.empty(len(profile))
    count, mass, moment = 0, 0.0, 0.0
    for point in range(len(profile)):
        if codes[point] == _TOP:
            height = profile[point] - (profile[point - reach] + profile[point + reach]) / 2
            mass += height**_SHARPNESS
            moment += height**_SHARPNESS * point
        elif mass > 0:
            middles[count] = moment / mass
            count, mass, moment = count + 1, 0.0, 0.0
    return middles[:count]
