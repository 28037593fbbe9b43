"""The profile analysis operator (the 1981 report, 2.1)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arsim_core.base import kernel, kernel_with

_FALLS, _RISES, _LEVEL = 1, 2, 3  # the report's digits
BRIGHT, DARK = 11, 22
"""The characteristics of the cross-sections of lines: the profile falls to both sides, or rises."""

_SHARPNESS = 4  # the power of its height by which a point counts, so that a top's middle is near its highest point


def _characteristics_by_numpy(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    codes = np.zeros(len(profile), np.int64)
    if len(profile) > reach:
        boxes = sliding_window_view(profile, reach + 1)
        lowest, highest = np.fmin.reduce(boxes, axis=1), np.fmax.reduce(boxes, axis=1)
        left, right = slice(0, -reach), slice(reach, None)
        for own, far, place_value in ((right, left, 10), (left, right, 1)):
            change = profile[far] - profile[own]
            falls, rises = lowest - profile[own] <= -variance, highest - profile[own] >= variance
            digit = _FALLS * ((change <= -variance) & ~rises) + _RISES * ((change >= variance) & ~falls)
            codes[own] += place_value * (digit + _LEVEL * ~(falls | rises))
    return codes


@kernel_with(_characteristics_by_numpy)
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
        if codes[point] == BRIGHT:
            height = profile[point] - (profile[point - reach] + profile[point + reach]) / 2
            mass += height**_SHARPNESS
            moment += height**_SHARPNESS * point
        elif mass > 0:
            middles[count] = moment / mass
            count, mass, moment = count + 1, 0.0, 0.0
    return middles[:count]


@kernel
def intervals(profile: np.ndarray, characteristic: int, variance: float, reach: int) -> np.ndarray:
    """A row for each interval of `BRIGHT` or `DARK`: its middle, its width at half height, its height and contrast.

    The height of a dark line is its negated grey value. The contrast is that to the side which differs less.
    """
    is_inside = characteristics(profile, variance, reach) == characteristic
    heights = profile if characteristic == BRIGHT else -profile
    changes = np.flatnonzero(is_inside[1:] != is_inside[:-1]) + 1
    found = np.empty((len(changes) // 2, 4))
    for index in range(len(found)):
        top = changes[2 * index] + heights[changes[2 * index] : changes[2 * index + 1]].argmax()
        left, right = heights[top - reach : top + 1][::-1], heights[top : top + reach + 1]
        contrast = heights[top] - max(np.nanmin(left), np.nanmin(right))
        before, after = _falls_to(left, heights[top] - contrast / 2), _falls_to(right, heights[top] - contrast / 2)
        found[index] = top + (after - before) / 2, before + after, heights[top], contrast
    return found


@kernel
def _falls_to(heights: np.ndarray, level: float) -> float:
    """After how many pixels, with their fraction."""
    below = (heights <= level).argmax()
    return below - (level - heights[below]) / (heights[below - 1] - heights[below])
