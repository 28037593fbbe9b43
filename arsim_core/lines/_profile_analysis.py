"""The profile analysis operator (the 1981 report, 2.1)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel

TOP = 11


@kernel
def characteristics(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    """Two digits for each point, for its left and its right. They tell how the profile leaves the box around it.

    The box is `variance` high and `reach` long to each side. 1 is through the bottom, 2 through the top, 3 through
    its side, and 0 is anything else, or that the profile ends.
    """
    codes = np.zeros(len(profile), np.int64)
    for point in range(len(profile)):
        for side in (-1, 1):
            digit = 0
            if 0 <= point + side * reach < len(profile):
                rises = falls = False
                change = 0.0
                for step in range(1, reach + 1):
                    change = profile[point + side * step] - profile[point]
                    rises, falls = rises or change >= variance, falls or change <= -variance
                if change <= -variance and not rises:
                    digit = 1
                elif change >= variance and not falls:
                    digit = 2
                elif not rises and not falls:
                    digit = 3
            codes[point] += digit * (10 if side < 0 else 1)
    return codes


@kernel
def tops(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    """The middles of the intervals of characteristic 11, which are the cross-sections of bright lines."""
    codes = characteristics(profile, variance, reach)
    middles = np.empty(len(profile))
    count, mass, moment = 0, 0.0, 0.0
    for point in range(len(profile)):
        if codes[point] == TOP:
            weight = profile[point] - (profile[point - reach] + profile[point + reach]) / 2
            mass, moment = mass + weight**4, moment + weight**4 * point
        elif mass > 0:
            middles[count] = moment / mass
            count, mass, moment = count + 1, 0.0, 0.0
    return middles[:count]
