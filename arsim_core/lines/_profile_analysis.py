"""The profile analysis operator, which finds lines in a sequence of grey values (the 1981 report, section 2.1)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel, kernel_with, list_kernel

_FALLS, _RISES, _LEVEL = 1, 2, 3  # the digits that the report uses for the shape of a profile on one side of a point
BRIGHT, DARK = 11, 22
"""The codes of a point on a bright line (the profile falls on both sides) and on a dark line (it rises)."""


def _characteristics_by_numpy(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    codes = np.zeros(len(profile), np.int64)
    if len(profile) > reach:
        boxes = profile[np.arange(reach + 1)[:, None] + np.arange(len(profile) - reach)]
        # The two ends of each box: the box is the left side of one point, and the right side of the other.
        own = boxes[::-reach]
        change = own[::-1] - own
        falls, rises = np.fmin.reduce(boxes) - own <= -variance, np.fmax.reduce(boxes) - own >= variance
        left, right = np.where(
            falls, _FALLS * ((change <= -variance) > rises), np.where(rises, _RISES * (change >= variance), _LEVEL)
        )
        codes[reach:] = 10 * left
        codes[:-reach] += right
    return codes


@kernel_with(_characteristics_by_numpy)
def characteristics(profile: np.ndarray, variance: float, reach: int) -> np.ndarray:
    """Classify each point of a grey-value profile by a two-digit code, which the report calls its characteristic.

    The first digit describes the profile to the left of the point, and the second to the right. Imagine a box that
    extends `variance` above and below the point, and `reach` samples to each side. The digit is 1 if the profile leaves
    the box through the bottom, 2 through the top, and 3 through the side. It is 0 in any other case, or if the profile
    ends first.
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
    """Return the positions of the peaks in a profile, which are the centres of bright lines.

    Each peak is an interval of points with the characteristic 11. See `characteristics` for the arguments.
    """
    return _middles(profile, characteristics(profile, variance, reach), reach)


@list_kernel
def _middles(profile: np.ndarray, codes: np.ndarray, reach: int) -> np.ndarray:
    middles = np.empty(len(profile))
    count, mass, moment = 0, 0.0, 0.0
    for point in range(len(profile)):
        if codes[point] == BRIGHT:
            height = profile[point] - (profile[point - reach] + profile[point + reach]) / 2
            weight = height * height * height * height  # keeps the centre of a peak near its highest point
            mass += weight
            moment += weight * point
        elif mass > 0:
            middles[count] = moment / mass
            count, mass, moment = count + 1, 0.0, 0.0
    return middles[:count]


def intervals(profile: np.ndarray, characteristic: int, variance: float, reach: int) -> np.ndarray:
    """Find and measure the cross-sections of `BRIGHT` or `DARK` lines in a grey-value profile.

    Each row of the result holds the centre, the width at half height, the height and the contrast of one line. The
    height of a dark line is its negated grey value. The contrast is measured against the side that differs less.
    """
    is_inside = characteristics(profile, variance, reach) == characteristic
    changes = np.flatnonzero(is_inside[1:] != is_inside[:-1]) + 1
    return _measured(profile if characteristic == BRIGHT else -profile, changes, reach)


@list_kernel
def _measured(heights: np.ndarray, changes: np.ndarray, reach: int) -> np.ndarray:
    found = np.empty((len(changes) // 2, 4))
    for index in range(len(found)):
        top = changes[2 * index]
        for point in range(top, changes[2 * index + 1]):
            top = point if heights[point] > heights[top] else top
        left = right = heights[top]
        for step in range(1, reach + 1):  # a comparison with NaN is false, so nodata is skipped
            left = heights[top - step] if heights[top - step] < left else left
            right = heights[top + step] if heights[top + step] < right else right
        contrast = heights[top] - max(left, right)
        level, first, last = heights[top] - contrast / 2, top, top
        while not heights[first] <= level:
            first -= 1
        while not heights[last] <= level:
            last += 1
        start = first + (level - heights[first]) / (heights[first + 1] - heights[first])
        end = last - (level - heights[last]) / (heights[last - 1] - heights[last])
        found[index] = (start + end) / 2, end - start, heights[top], contrast
    return found
