"""Following lines on a ridge response: after the 1981 report, but a gap is bridged by the cheapest path.

Positions are complex: col + 1j * row, with the first pixel's centre at 0. A heading has length 1, so that
`place + heading * (ahead + 1j * aside)` steps in the line's own frame. Strengths run from 0 to 1.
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
"""The strengths at which a line may start, and down to which it is followed: a hysteresis, as in Canny's detector."""

_LEAST_POINTS, _MOST_POINTS = 3, 20_000  # of a line; a longer one is finished from another starting point

# Starting points.
_SCAN_SPACING = 2  # widths between the rows, and the columns, that are scanned
_START_FALL = STRONG / 3  # by which the strength must fall to both sides
_CIRCLES = -2.5, -1.2, 1.2, 2.5  # widths behind and ahead, at which the line must go on
_CIRCLE_TURNS = -0.25, -0.12, 0.0, 0.12, 0.25  # radians that it may turn up to there
_ON_CIRCLE = 0.7 * STRONG

# The local follower.
_STEP_FALL = 0.25  # the share of its strength by which a ridge must fall to both sides
_LEAST_STEP = 2.0  # px
_LONGEST_STEP = 1.5  # widths; the heading is taken over the same length
_LONGER, _SHORTER = 1.4, 0.8  # factors on the step after a straight stretch, and after a turn
_STRAIGHT = 0.99  # the cosine of 8 degrees
_LOOP = 4  # for each pixel of width, so many points back a line may meet itself
_NO_MOVE = 1e-6  # px

# The regional follower.
_WEDGE = 0.45  # px to each side for each pixel ahead: 24 degrees
_TRACE = 0.07  # the strength that halves what a pixel of a gap costs
_RESUMES, _LEAST_GAP = 0.8 * STRONG, 1.5  # the strength at which a line goes on, at least so many widths ahead
_MOST_COST = 0.5  # for each pixel of the longest gap: only half of it may be blank
_BRIDGE_STEP = 3  # px between the points of a bridge


class _Limits(NamedTuple):
    width: float  # px
    turn: float  # radians in one step
    gap: float  # px


def starting_points(ridges: Ridges, run: Run, workers: Workers) -> np.ndarray:
    """Strong tops on every few rows and columns, the strongest first. `follow_all` verifies them."""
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
    """A user's starting points (col, row), moved to the strongest line within about two widths of each."""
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
    """The lines through the starting points, as (col, row). Each is marked in `taken`, and the later ones end there."""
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
    """The line must cut two circles around the start, on opposite sides."""
    places = start + width * heading * np.outer(_CIRCLES, np.exp(1j * np.array(_CIRCLE_TURNS)))
    strengths = strengths_at(ridges, places.ravel(), heading).reshape(places.shape)
    return bool(strengths.max(axis=1).min() >= _ON_CIRCLE)


@kernel
def _local_step(ridges: Ridges, place: complex, heading: complex, step: float, limits: _Limits) -> tuple[complex, int]:
    """The straightest continuation on the sample line one step ahead, and how many there are."""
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
    """The cheapest path through a wedge ahead, to a strong continuation or a known line; empty if it costs too much."""
    # The wedge is a raster in the line's frame, with a closed rim. Its tip is in row 1.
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
    """To the last point, from the latest one that lies at least `length` from it."""
    back = len(path) - 2
    while back > 0 and abs(path[-1] - path[back]) < length:
        back -= 1
    return path[-1] - path[back]


@kernel
def _follow(ridges: Ridges, taken: np.ndarray, begun: np.ndarray, heading: complex, limits: _Limits) -> np.ndarray:
    """Goes on from the last of `begun`, until the line ends, leaves the raster, or meets a line or itself."""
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
        # Straight stretches need fewer sample lines.
        is_straight = (chord / abs(chord) * heading.conjugate()).real > _STRAIGHT
        step = min(step * _LONGER, longest) if is_straight else max(step * _SHORTER, _LEAST_STEP)
        heading = chord / abs(chord)
    return path[:count]
