"""The regional method: a gap is bridged where candidates beyond it are collinear (the 1981 report, 2.3).

Its area of interest is a rectangle ahead of the line's end. An index of an array is (sample line, candidate).
"""

from __future__ import annotations

import numpy as np

from arsim_core.lines._grey import Appearance, GreyPlane

_CANDIDATES = 3  # that each sample line keeps
_BEYOND = 4  # sample lines, a width apart, beyond the longest gap
_SIDE = 3  # widths to each side
_GREY_SD = 0.7  # of the contrast
_BEND_SD = 0.35  # widths by which a candidate may lie off the straight line between its neighbours
_ROUNDS = 2  # so that a confirmed candidate is the middle one of five
_CONFIRMED = 0.3  # a line with a third of the contrast expected
_AIM = 0.12  # widths for each width of the gap, and one more, by which the line beyond may miss the known end


def bridge(plane: GreyPlane, end: complex, heading: complex, expected: Appearance) -> list[complex]:
    """The nearest confirmed candidate whose line points at `end`, and the next one on that line; or nothing."""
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
    """The best tops of each sample line: how many widths aside they lie, and how like the line they are."""
    flank, half = max(round(expected.width), 2), int(_SIDE * expected.width)
    heights = plane.heights(middles + 1j * heading * np.arange(-half - flank, half + flank + 1))
    own, flanks = heights[:, flank:-flank], np.maximum(heights[:, : -2 * flank], heights[:, 2 * flank :])
    likeness = np.exp(-(((own - expected.grey) / (_GREY_SD * expected.contrast)) ** 2) / 2)
    confidence = np.nan_to_num(np.clip((own - flanks) / expected.contrast, 0, None) * likeness)
    is_top = (confidence[:, 1:-1] > confidence[:, :-2]) & (confidence[:, 1:-1] >= confidence[:, 2:])
    tops = confidence[:, 1:-1] * is_top
    best = np.argsort(-tops, axis=1)[:, :_CANDIDATES]
    return (best + 1 - half) / expected.width, np.minimum(np.take_along_axis(tops, best, axis=1), 1)


def _relaxed(aside: np.ndarray, confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's confidence after that of its best collinear pair of neighbours, and that pair's slope."""
    before, own, after = aside[:-2, None, :, None], aside[1:-1, :, None, None], aside[2:, None, None, :]
    collinearity = np.exp(-(((own - (before + after) / 2) / _BEND_SD) ** 2) / 2)
    flat = len(aside) - 2, _CANDIDATES, -1
    for _ in range(_ROUNDS):
        support = (collinearity * confidence[:-2, None, :, None] * confidence[2:, None, None, :]).reshape(flat)
        confidence = np.pad(np.cbrt(confidence[1:-1] * support.max(axis=2)), ((1, 1), (0, 0)))
    slopes = np.broadcast_to((after - before) / 2, collinearity.shape).reshape(flat)
    slope = np.take_along_axis(slopes, support.argmax(axis=2)[..., None], axis=2)[..., 0]
    return confidence, np.pad(slope, ((1, 1), (0, 0)))
