"""The 1981 report's starting points (3), local follower (2.2) and regional follower (2.3), on a raster of bars.

Positions are complex: col + 1j * row, with the first pixel's centre at 0. A heading has length 1.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window, kernel
from arsim_core.lines._bars import Bars
from arsim_core.lines._presets import Run
from arsim_core.lines._profile_analysis import tops
from arsim_core.matching import a_star
from arsim_core.objects import mask

STRONG, FAINT = 0.4, 0.17
"""The strength of bar at which a line may start, and down to which it is followed."""

_TRACE = 0.07  # the strength that halves what a pixel of a gap costs
_MOST_POINTS = 20_000


def starting_points(bars: Bars, run: Run, beat: Callable[[], None]) -> np.ndarray:
    """Tops on every few rows and columns, the strongest first. `follow_all` verifies them."""
    spacing, reach = int(2 * run.width), int(run.width) + 2
    found = [np.empty(0, complex)]
    for lines, along, across in ((bars.strength, 1, 1j), (bars.strength.T, 1j, 1)):
        for index in range(spacing // 2, len(lines), spacing):
            beat()
            if lines[index].max() >= 255 * STRONG:
                found.append(np.rint(tops(lines[index] / 255, STRONG / 3, reach)) * along + index * across)
    points = np.concatenate(found)
    strength = bars.strength[points.imag.astype(int), points.real.astype(int)]
    return points[np.argsort(-strength.astype(int), kind="stable")][: (strength >= 255 * STRONG).sum()]


def follow_all(
    bars: Bars, run: Run, starts: np.ndarray, taken: np.ndarray, beat: Callable[[], None], *, verify: bool = True
) -> list[np.ndarray]:
    """The lines through the starting points, as (col, row). Each is marked in `taken`, and the later ones end there."""
    frame, found = Window(0, 0, *taken.shape[::-1]), []
    settings = run.width, np.radians(run.preset.turn), run.preset.gap * run.width
    for start in starts:
        pixel = round(start.imag), round(start.real)
        if taken[pixel]:
            continue
        heading = np.exp(1j * np.pi * bars.direction[pixel] / 256)
        if verify and not _is_on_a_line(*bars, start, heading, run.width):
            continue
        beat()
        ahead = _follow(*bars, taken, np.array([start]), heading, *settings)
        path = _follow(*bars, taken, ahead[::-1].copy(), -heading, *settings)
        if len(path) < 3:
            continue
        points = np.column_stack([path.real, path.imag]) + 0.5
        for first in range(0, len(points) - 1, 40):
            part = shapely.LineString(points[first : first + 41])
            window = Window.around(part.bounds).grown(int(run.width) + 1).clipped(frame)
            taken[window.slices_in(frame)] |= mask(part, window, width=1.5 * run.width)
        found.append(points)
    return found


def nearest_tops(bars: Bars, run: Run, places: np.ndarray) -> np.ndarray:
    """A user's starting points (col, row), moved to the strongest line beside each."""
    reach, frame, found = int(2 * run.most) + 2, Window(0, 0, *bars.strength.shape[::-1]), []
    for col, row in places:
        window = Window(int(col), int(row), 1, 1).grown(reach).clipped(frame)
        rows, cols = np.ogrid[window.slices_in(frame)]
        near = bars.strength[window.slices_in(frame)] * np.exp(-((cols - col) ** 2 + (rows - row) ** 2) / reach**2)
        if near.size and near.max() > 255 * FAINT:
            down, right = ndimage.maximum_position(near)
            found.append(window.col + right + 1j * (window.row + down))
    return np.array(found, complex)


@kernel
def _sample(strength: np.ndarray, direction: np.ndarray, place: complex, heading: complex) -> float:
    """The strength between the pixels, less where the bar there runs across the heading."""
    col, row = int(np.floor(place.real)), int(np.floor(place.imag))
    if col < 0 or row < 0 or col + 1 >= strength.shape[1] or row + 1 >= strength.shape[0]:
        return 0.0
    u, v = place.real - col, place.imag - row
    value = (strength[row, col] * (1 - u) + strength[row, col + 1] * u) * (1 - v)
    value += (strength[row + 1, col] * (1 - u) + strength[row + 1, col + 1] * u) * v
    angle = direction[int(place.imag + 0.5), int(place.real + 0.5)] * np.pi / 256
    return value / 255 * (0.4 + 0.6 * (np.cos(angle) * heading.real + np.sin(angle) * heading.imag) ** 2)


@kernel
def _is_on_a_line(strength: np.ndarray, direction: np.ndarray, start: complex, heading: complex, width: float) -> bool:
    """The line must cut two circles around the start, on opposite sides."""
    for radius in (-2.5 * width, -1.2 * width, 1.2 * width, 2.5 * width):
        best = 0.0
        for turn in (-0.25, -0.12, 0.0, 0.12, 0.25):
            best = max(best, _sample(strength, direction, start + radius * heading * np.exp(1j * turn), heading))
        if best < 0.7 * STRONG:
            return False
    return True


@kernel
def _local_step(
    strength: np.ndarray,
    direction: np.ndarray,
    place: complex,
    heading: complex,
    step: float,
    width: float,
    turn: float,
) -> tuple[complex, int]:
    """The best continuation on the sample line one step ahead, and how many there are."""
    reach, leeway = int(width) + 1, np.tan(turn) * min(step, width) + 0.5
    half = reach + int(leeway + width / 2) + 2
    profile = np.empty(2 * half + 1)
    for index in range(len(profile)):
        profile[index] = _sample(strength, direction, place + heading * (step + 1j * (index - half)), heading)
    best, count = np.inf, 0
    for middle in tops(profile, max(profile[half] / 4, FAINT / 4), reach):
        if abs(middle - half) <= leeway and profile[int(middle + 0.5)] >= FAINT:
            best, count = middle - half if abs(middle - half) < abs(best) else best, count + 1
    return place + heading * (step + 1j * (best if count else 0.0)), count


@kernel
def _regional_step(
    strength: np.ndarray,
    direction: np.ndarray,
    taken: np.ndarray,
    place: complex,
    heading: complex,
    width: float,
    gap: float,
) -> np.ndarray:
    """The cheapest path through a wedge ahead, to a strong continuation or a known line; empty if it costs too much."""
    rows, half = int(gap) + 3, int(0.45 * gap) + 3
    cols = 2 * half + 1
    costs, remaining = np.full(rows * cols, np.inf), np.ones(rows * cols)
    for row in range(1, rows - 1):
        spread = min(int(0.45 * row) + 1, half - 1)
        for col in range(half - spread, half + spread + 1):
            at = place + heading * (row - 1 + 1j * (col - half))
            if 0 <= at.real < taken.shape[1] - 1 and 0 <= at.imag < taken.shape[0] - 1:
                value = _sample(strength, direction, at, heading)
                costs[row * cols + col] = (1 + abs(col - half) / (row + 2)) / (1 + (value / _TRACE) ** 2)
                if (value >= 0.8 * STRONG and row > 1.5 * width) or (
                    row > 2 and taken[int(at.imag + 0.5), int(at.real + 0.5)]
                ):
                    remaining[row * cols + col] = 0
    path, total = a_star(costs, cols, np.array([cols + half]), remaining, 0.0, np.inf)
    if total > 0.5 * gap:
        return np.empty(0, np.complex128)
    path = path[::3][::-1]
    return place + heading * (path // cols - 1 + 1j * (path % cols - half))


@kernel
def _follow(
    strength: np.ndarray,
    direction: np.ndarray,
    taken: np.ndarray,
    begun: np.ndarray,
    heading: complex,
    width: float,
    turn: float,
    gap: float,
) -> np.ndarray:
    """Goes on from the last of `begun`, until the line ends, leaves the raster, or meets a line or itself."""
    path = np.empty(len(begun) + _MOST_POINTS + int(gap), np.complex128)
    count, step = len(begun), width
    path[:count] = begun
    while count < len(begun) + _MOST_POINTS:
        place = path[count - 1]
        ahead, choices = _local_step(strength, direction, place, heading, step, width, turn)
        if choices != 1 and step > 2:
            step = max(step / 2, 2.0)
            continue
        new = np.array([ahead]) if choices else _regional_step(strength, direction, taken, place, heading, width, gap)
        if not len(new):
            break
        for point in new:
            if not (0 <= point.real < taken.shape[1] - 1 and 0 <= point.imag < taken.shape[0] - 1):
                return path[:count]
            path[count] = point
            count += 1
            if taken[int(point.imag + 0.5), int(point.real + 0.5)]:
                return path[:count]
            if count > 4 * width and np.abs(path[: count - int(4 * width)] - point).min() < width:
                return path[:count]
        back = count - 2
        while back > 0 and abs(path[count - 1] - path[back]) < 1.5 * width:
            back -= 1
        chord = path[count - 1] - path[back]
        if abs(chord) < 1e-6:
            break
        # Straight stretches need fewer sample lines.
        is_straight = (chord / abs(chord) * heading.conjugate()).real > 0.99
        heading, step = chord / abs(chord), min(step * 1.4, 1.5 * width) if is_straight else max(step * 0.8, 2.0)
    return path[:count]
