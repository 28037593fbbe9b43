"""The profile analysis operator (the 1981 report, 2.1)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel

_OTHER, _FALLS, _RISES, _LEVEL = 0, 1, 2, 3  # the report's digits
_TOP = 10 * _FALLS + _FALLS
_SHARPNESS = 4  # the power of its height by which a point counts, so that a top's middle is near its highest point


@kernel
def characteristics(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    """Two digits for each point, for its left and its right. They tell how the profile leaves the box around it.

    The box is `variance` high and `reach` long to each side. 1 is through the bottom, 2 through the top, 3 through
    its side, and 0 is anything else, or that the profile ends.
    """
    codes = np.zeros(len(profile), np.int64)
    for point in range(len(profile)):
        codes[point] = 10 * _digit(profile, point, -1, variance, reach) + _digit(profile, point, 1, variance, reach)
    return codes


@kernel
def _digit(profile: np.ndarray, point: int, side: int, variance: float, reach: int) -> int:
    if not 0 <= point + side * reach < len(profile):
        return _OTHER
    rises = falls = False
    change = 0.0
    for step in range(1, reach + 1):
        change = profile[point + side * step] - profile[point]
        rises = rises or change >= variance
        falls = falls or change <= -variance
    if change <= -variance and not rises:
        return _FALLS
    if change >= variance and not falls:
        return _RISES
    return _OTHER if rises or falls else _LEVEL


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
