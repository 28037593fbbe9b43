"""The regional method of the 1981 report (section 2.3): bridging a gap to collinear line points beyond it.

The search area is a rectangle ahead of the line's end, crossed by parallel sample lines. Arrays have the axes (sample
line, candidate).
"""

from __future__ import annotations

import numpy as np

from arsim_core.lines._grey import Appearance, GreyPlane

_CANDIDATES = 3  # number of candidate points that are kept on each sample line
_BEYOND = 4  # number of extra sample lines beyond the longest gap; they are one line width apart
_SIDE = 3  # extent of the search area to each side, in line widths
_GREY_SD = 0.7  # standard deviation of a candidate's grey value, as a fraction of the expected contrast

# Standard deviation of a candidate's distance from the straight line between its neighbours, in line widths.
_BEND_SD = 0.35
_ROUNDS = 2  # rounds of relaxation: after two, a confirmed candidate is the middle one of five in a row
_CONFIRMED = 0.3  # minimum confidence, which a line with a third of the expected contrast reaches

# The line beyond a gap, extended backwards, may miss the known end by one line width plus this fraction of the gap's
# length.
_AIM = 0.12


def bridge(plane: GreyPlane, end: complex, heading: complex, expected: Appearance) -> list[complex]:
    """Return two points that continue a line beyond a gap, or an empty list if there is no continuation.

    The first point is the nearest confirmed candidate whose own line points back at `end`. The second is the next point
    on that line.
    """
    width, preset = expected.width, plane.run.preset
    ahead = np.arange(1, preset.gap + _BEYOND + 1)[:, None]
    aside, confidence = _candidates(plane, end + heading * width * ahead, heading, expected)
    confidence, slope = _relaxed(aside, confidence)
    is_collinear = np.abs(aside - slope * ahead) < 1 + _AIM * ahead
    is_ahead = np.abs(aside) < np.tan(np.radians(preset.turn)) * ahead
    confidence *= is_collinear & is_ahead & (confidence >= _CONFIRMED)
    if not confidence.any():
        return []
    line = confidence.any(axis=1).argmax()
    best = line, confidence[line].argmax()
    first = line + 1 + 1j * aside[best]
    return [end + heading * width * place for place in (first, first + 1 + 1j * slope[best])]


def _candidates(
    plane: GreyPlane, middles: np.ndarray, heading: complex, expected: Appearance
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best peaks on each sample line: their sideways offsets in line widths, and their confidences.

    The confidence, from 0 to 1, says how much a peak resembles the `expected` line.
    """
    reach, half = max(round(expected.width), 2), int(_SIDE * expected.width)
    heights = plane.heights(middles + 1j * heading * np.arange(-half - reach, half + reach + 1))
    own, background = heights[:, reach:-reach], np.maximum(heights[:, : -2 * reach], heights[:, 2 * reach :])
    likeness = np.exp(-(((own - expected.grey) / (_GREY_SD * expected.contrast)) ** 2) / 2)
    confidence = np.nan_to_num(np.clip((own - background) / expected.contrast, 0, None) * likeness)
    is_top = (confidence[:, 1:-1] > confidence[:, :-2]) & (confidence[:, 1:-1] >= confidence[:, 2:])
    tops = confidence[:, 1:-1] * is_top
    best = np.argsort(-tops, axis=1)[:, :_CANDIDATES]
    return (best + 1 - half) / expected.width, np.minimum(np.take_along_axis(tops, best, axis=1), 1)


def _relaxed(aside: np.ndarray, confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Update the confidence of each candidate from its best collinear pair of neighbours, by relaxation.

    Return the new confidences, and the slope of the line through each pair.
    """
    before, own, after = aside[:-2, None, :, None], aside[1:-1, :, None, None], aside[2:, None, None, :]
    collinearity = np.exp(-(((own - (before + after) / 2) / _BEND_SD) ** 2) / 2)
    flat = len(aside) - 2, _CANDIDATES, -1
    for _ in range(_ROUNDS):
        support = (collinearity * confidence[:-2, None, :, None] * confidence[2:, None, None, :]).reshape(flat)
        confidence = np.pad(np.cbrt(confidence[1:-1] * support.max(axis=2)), ((1, 1), (0, 0)))
    slopes = np.broadcast_to((after - before) / 2, collinearity.shape).reshape(flat)
    slope = np.take_along_axis(slopes, support.argmax(axis=2)[..., None], axis=2)[..., 0]
    return confidence, np.pad(slope, ((1, 1), (0, 0)))
