"""Line following on a ridge response.

This follows the 1981 report, except that a gap is bridged by a least-cost path.

Positions are complex numbers, col + 1j * row, with the centre of the first pixel at 0. A heading is a complex number of
length 1, so `place + heading * (ahead + 1j * aside)` is a step along and across the line. Ridge strengths range from 0
to 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import Window, Workers, kernel
from arsim_core.lines._presets import Run
from arsim_core.lines._profile_analysis import tops
from arsim_core.lines._ridge_samples import are_inside, nearest_values, strengths_at
from arsim_core.lines._ridges import FULL, HALF_TURN, Ridges
from arsim_core.lines._taken import take
from arsim_core.lines._trail import empty_trail, meets_itself
from arsim_core.matching import a_star

STRONG, FAINT = 0.4, 0.17
"""The ridge strength that is needed to start a line, and the lower strength that is needed to continue it.

This is hysteresis thresholding, as in Canny's edge detector.
"""

# Limits on the number of points of a line. The rest of a longer line is traced from another starting point.
_LEAST_POINTS, _MOST_POINTS = 3, 20_000

# Finding starting points.
_SCAN_SPACING = 2  # distance between the rows, and between the columns, that are scanned, in line widths
_START_FALL = STRONG / 3  # the ridge strength must drop by this much on both sides of a starting point

# Distances behind and ahead of a starting point at which the line must be visible, in line widths.
_CIRCLES = -2.5, -1.2, 1.2, 2.5
_CIRCLE_TURNS = -0.25, -0.12, 0.0, 0.12, 0.25  # angles by which the line may turn over those distances, in radians
_ON_CIRCLE = 0.7 * STRONG  # minimum ridge strength at those distances

# Following a line step by step (the local method).
_STEP_FALL = 0.25  # fraction of its strength by which a ridge must drop on both sides
_LEAST_STEP = 2.0  # in pixels
_LONGEST_STEP = 1.5  # in line widths; the heading is measured over the same length
_LONGER, _SHORTER = 1.4, 0.8  # factors for the step length after a straight stretch, and after a turn
_STRAIGHT = 0.99  # cosine of 8 degrees: a smaller turn counts as straight
_LOOP = 4  # number of latest points that the test for a loop ignores, per pixel of line width
_NO_MOVE = 1e-6  # in pixels: a shorter move gives no heading

# Bridging a gap (the regional method).
_WEDGE = 0.45  # the search area widens by this many pixels on each side per pixel ahead, which is 24 degrees
_TRACE = 0.07  # ridge strength that halves the cost of a pixel in a gap

# A gap ends where the ridge has this strength again, at least this many line widths ahead.
_RESUMES, _LEAST_GAP = 0.8 * STRONG, 1.5

# Maximum cost of a bridge, per pixel of the longest allowed gap: only half of that length may be blank.
_MOST_COST = 0.5
_BRIDGE_STEP = 3  # distance between the points of a bridge, in pixels


class _Limits(NamedTuple):
    width: float  # typical line width, in pixels
    turn: float  # largest turn in one step, in radians
    gap: float  # longest gap that is bridged, in pixels


def starting_points(ridges: Ridges, run: Run, workers: Workers) -> np.ndarray:
    """Return candidate starting points for line following, the strongest first.

    They are the strong peaks of the ridge response on every few rows and columns. `follow_all` verifies them.
    """
    spacing, reach = int(_SCAN_SPACING * run.width), int(run.width) + 2
    found = [np.empty(0, complex)]
    for scans, along, across in ((ridges.strength, 1, 1j), (ridges.strength.T, 1j, 1)):
        for index in range(spacing // 2, len(scans), spacing):
            workers.poll()
            if scans[index].max() >= FULL * STRONG:
                found.append(np.rint(tops(scans[index] / FULL, _START_FALL, reach)) * along + index * across)
    points = np.concatenate(found)
    strength = ridges.strength[points.imag.astype(int), points.real.astype(int)].astype(int)
    order = np.argsort(-strength, kind="stable")
    return points[order[strength[order] >= FULL * STRONG]]


def nearest_tops(ridges: Ridges, run: Run, places: np.ndarray) -> np.ndarray:
    """Move each of the user's starting points (col, row) to the strongest ridge within about two line widths.

    A point that has no ridge nearby is dropped.
    """
    reach, found = int(2 * run.most) + 2, []
    for col, row in places:
        window = Window(int(col), int(row), 1, 1).grown(reach).clipped(ridges.frame)
        where = window.slices_in(ridges.frame)
        rows, cols = np.ogrid[where]
        near = ridges.strength[where] * np.exp(-((cols - col) ** 2 + (rows - row) ** 2) / reach**2)
        if near.size and near.max() > FULL * FAINT:
            down, right = ndimage.maximum_position(near)
            found.append(complex(window.col + right, window.row + down))
    return np.array(found, complex)


def follow_all(
    ridges: Ridges, run: Run, starts: np.ndarray, taken: np.ndarray, workers: Workers, *, verify: bool = True
) -> list[np.ndarray]:
    """Follow the line through each starting point, and return the paths as arrays of (col, row).

    Each line is drawn into the mask `taken`, and a later line ends where it reaches that mask.
    """
    limits = _Limits(float(run.width), float(np.radians(run.preset.turn)), float(run.preset.gap * run.width))
    found = []
    for start in starts:
        pixel = round(start.imag), round(start.real)
        if taken[pixel]:
            continue
        heading = np.exp(1j * np.pi * ridges.direction[pixel] / HALF_TURN)
        if verify and not _is_on_a_line(ridges, start, heading, limits.width):
            continue
        workers.poll()
        one_way = _follow(ridges, taken, np.array([start]), heading, limits)
        path = _follow(ridges, taken, one_way[::-1].copy(), -heading, limits)
        if len(path) >= _LEAST_POINTS:
            found.append(take(taken, path, run.width))
    return found


@kernel
def _is_inside(raster: np.ndarray, place: complex) -> bool:
    return 0 <= place.real < raster.shape[1] - 1 and 0 <= place.imag < raster.shape[0] - 1


@kernel
def _nearest(raster: np.ndarray, place: complex) -> int:
    return raster[int(place.imag + 0.5), int(place.real + 0.5)]


def _is_on_a_line(ridges: Ridges, start: complex, heading: complex, width: float) -> bool:
    """Return True if a ridge crosses two circles around the starting point, both ahead of it and behind it."""
    places = start + width * heading * np.outer(_CIRCLES, np.exp(1j * np.array(_CIRCLE_TURNS)))
    strengths = strengths_at(ridges, places.ravel(), heading).reshape(places.shape)
    return bool(strengths.max(axis=1).min() >= _ON_CIRCLE)


@kernel
def _local_step(ridges: Ridges, place: complex, heading: complex, step: float, limits: _Limits) -> tuple[complex, int]:
    """Return the straightest continuation of a line one step ahead, and the number of possible continuations."""
    reach = int(limits.width) + 1
    leeway = np.tan(limits.turn) * min(step, limits.width) + 0.5
    half = reach + int(leeway + limits.width / 2) + 2
    profile = strengths_at(ridges, place + heading * (step + 1j * np.arange(-half, half + 1)), heading)
    aside, count = 0.0, 0
    for top in tops(profile, _STEP_FALL * max(profile[half], FAINT), reach):
        if abs(top - half) <= leeway and profile[int(top + 0.5)] >= FAINT:
            if not count or abs(top - half) < abs(aside):
                aside = top - half
            count += 1
    return place + heading * (step + 1j * aside), count


@kernel
def _regional_step(ridges: Ridges, taken: np.ndarray, place: complex, heading: complex, limits: _Limits) -> np.ndarray:
    """Return the least-cost path across a gap, or an empty array if every path costs too much.

    The path runs through a wedge ahead of `place`, and ends on a strong ridge or on a line that is already known.
    """
    # The wedge is drawn in a raster that is aligned with the heading and has an impassable border. Its tip is in row 1.
    rows, half = int(limits.gap) + 3, int(_WEDGE * limits.gap) + 3
    cols = 2 * half + 1
    pixel = np.arange(cols, (rows - 1) * cols)
    row, aside = pixel // cols, pixel % cols - half
    at = place + heading * (row - 1 + 1j * aside)
    is_open = (np.abs(aside) <= _WEDGE * row + 1) & (np.abs(aside) < half) & are_inside(taken, at)
    pixel, row, aside, at = pixel[is_open], row[is_open], aside[is_open], at[is_open]
    strength, costs, remaining = strengths_at(ridges, at, heading), np.full(rows * cols, np.inf), np.ones(rows * cols)
    costs[pixel] = (1 + np.abs(aside) / (row + 2)) / (1 + (strength / _TRACE) ** 2)
    resumes = (strength >= _RESUMES) & (row > _LEAST_GAP * limits.width)
    goals = pixel[resumes | ((row > _LEAST_STEP) & (nearest_values(taken, at) > 0))]
    if not len(goals):
        return np.empty(0, np.complex128)
    remaining[goals] = 0
    path, total = a_star(costs, cols, np.array([cols + half]), remaining, 0.0, np.inf)
    if total > _MOST_COST * limits.gap:
        return np.empty(0, np.complex128)
    path = path[::_BRIDGE_STEP][::-1]
    return place + heading * (path // cols - 1 + 1j * (path % cols - half))


@kernel
def _last_chord(path: np.ndarray, length: float) -> complex:
    """Return the vector to a path's last point from the latest point that is at least `length` away from it."""
    back = len(path) - 2
    while back > 0 and abs(path[-1] - path[back]) < length:
        back -= 1
    return path[-1] - path[back]


@kernel
def _follow(ridges: Ridges, taken: np.ndarray, begun: np.ndarray, heading: complex, limits: _Limits) -> np.ndarray:
    """Extend the path `begun` until the line ends, leaves the raster, or meets another line or itself."""
    path = np.empty(len(begun) + _MOST_POINTS + int(limits.gap), np.complex128)
    count, step, longest = len(begun), limits.width, _LONGEST_STEP * limits.width
    path[:count] = begun
    trail, recent = empty_trail(limits.width, len(path)), int(_LOOP * limits.width)
    while count < len(begun) + _MOST_POINTS:
        place = path[count - 1]
        ahead, choices = _local_step(ridges, place, heading, step, limits)
        if choices != 1 and step > _LEAST_STEP:
            step = max(step / 2, _LEAST_STEP)
            continue
        points = np.array([ahead]) if choices else _regional_step(ridges, taken, place, heading, limits)
        if not len(points):
            break
        for point in points:
            if not _is_inside(taken, point):
                return path[:count]
            path[count] = point
            count += 1
            if _nearest(taken, point) or meets_itself(path[:count], trail, recent, limits.width):
                return path[:count]
        chord = _last_chord(path[:count], longest)
        if abs(chord) < _NO_MOVE:
            break
        # Straight stretches allow longer steps.
        is_straight = (chord / abs(chord) * heading.conjugate()).real > _STRAIGHT
        step = min(step * _LONGER, longest) if is_straight else max(step * _SHORTER, _LEAST_STEP)
        heading = chord / abs(chord)
    return path[:count]
