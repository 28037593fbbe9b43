"""Least-cost path search: the LISU algorithm, its cost functions, and LINDET's corridor (the 1980 report, 6.5).

A score surface moves a piece of the map as a whole. A path follows the image pixel by pixel, so it finds the actual
course of a line.
"""

from __future__ import annotations

import heapq

import numpy as np
from scipy import ndimage

from arsim_core.base import EPSILON, list_kernel

COSTS = ("power", "linear")
HEURISTICS = ("distance", "none", "limited")

_BACKTRACKING = 3.0  # px that a path may fall behind the leading path under the "limited" heuristic (Martelli)
_EXPONENTS = np.geomspace(0.25, 16, 25)  # the exponents that are tried for the power cost, four per doubling
_EXPONENT_SAMPLES = 256  # pixels off the line that are sampled, which is enough to choose an exponent
_LEAST_SHORTFALL = 1 / 255  # one grey level, added to each difference from the best value so that costs are positive
_MOST_REFINEMENT = 0.6  # px: limit of the sub-pixel correction of a path, just over half the way to the next pixel
_COURSE_SMOOTHING = 2  # standard deviation in px along the line, which smooths away the whole-pixel steps


def corridor_path(strength: np.ndarray, *, cost: str = "power", heuristic: str = "distance") -> np.ndarray:
    """Trace a line through a straightened corridor, and return its sub-pixel offset from the centre in each row.

    `strength` has the axes (along, across), and is high on the line.
    """
    length, across = strength.shape
    start, goal = np.zeros((2, length, across), bool)
    start[0] = goal[-1] = True
    costs = line_costs(strength, length, cost=cost)
    path, _ = least_cost_path(costs, start, goal, heuristic=heuristic)
    cols, rows = path.T
    col = np.rint(np.bincount(rows, cols) / np.bincount(rows)).astype(int).clip(1, across - 2)
    left, middle, right = (strength[np.arange(length), col + step] for step in (-1, 0, 1))
    top = (right - left) / np.maximum(2 * (2 * middle - left - right), EPSILON)
    course = col + top.clip(-_MOST_REFINEMENT, _MOST_REFINEMENT)
    return ndimage.gaussian_filter1d(course, _COURSE_SMOOTHING, mode="nearest") - across // 2


def line_costs(strength: np.ndarray, length: float, *, cost: str = "power") -> np.ndarray:
    """Return the path cost of each pixel, for a line of about `length` pixels on which `strength` is high.

    The `length` strongest pixels have a mean cost of 1. The "linear" cost is Martelli's: the difference from the best
    value. The "power" cost is (a + b·g)ⁿ for the grey value g, with the n that brings the mean cost of the other pixels
    closest to `length` (the 1980 report, conditions B1 to B3).
    """
    values = strength.ravel().astype(float)
    shortfall = (values.max() - values) / (np.ptp(values) or 1) + _LEAST_SHORTFALL
    on_line, off_line = np.split(np.sort(shortfall), [int(np.clip(length, 1, len(shortfall)))])
    exponent = _exponent(on_line, off_line, max(length, 1)) if cost == "power" and off_line.size else 1.0
    return (shortfall**exponent / (on_line**exponent).mean()).reshape(strength.shape)


def _exponent(on_line: np.ndarray, off_line: np.ndarray, wanted: float) -> float:
    """Return the exponent for which a pixel off the line costs about `wanted` times as much as a pixel on it."""
    off_line = off_line[:: len(off_line) // _EXPONENT_SAMPLES + 1]
    off_cost, on_cost = ((values ** _EXPONENTS[:, None]).mean(axis=1) for values in (off_line, on_line))
    return float(_EXPONENTS[np.abs(np.log(off_cost / on_cost / wanted)).argmin()])


def least_cost_path(
    costs: np.ndarray, start: np.ndarray, goal: np.ndarray, *, heuristic: str = "distance"
) -> tuple[np.ndarray, float]:
    """Return the cheapest 8-connected path from any `start` pixel to any `goal` pixel, and its cost (LISU).

    `costs` are positive costs per pixel of path length, and are infinite where no path may go. `start` and `goal` are
    masks of the same shape. The path consists of integer (col, row) pairs. If no path exists, the result is empty and
    its cost is infinite.

    The heuristic "none" is dynamic programming, and finds the optimum. "distance" assumes that the rest of the path
    costs 1 per pixel, as it does on the line (the 1980 report, 6.5.2). It visits fewer pixels, but may miss a section
    that is even cheaper. "limited" also abandons paths that fall three pixels behind the leading path, as Martelli
    does.
    """
    # With a border of infinite cost, the kernel needs no bounds checks.
    framed = np.pad(np.asarray(costs, float), 1, constant_values=np.inf)
    starts = np.pad(start, 1) & np.isfinite(framed)
    goals = np.pad(goal, 1) & np.isfinite(framed)
    if not starts.any() or not goals.any():
        return np.empty((0, 2), int), np.inf
    remaining = ndimage.distance_transform_edt(~goals).ravel()
    rate = 0.0 if heuristic == "none" else 1.0
    lags = (_BACKTRACKING, np.inf) if heuristic == "limited" else (np.inf,)
    for lag in lags:
        path, total = a_star(framed.ravel(), framed.shape[1], np.flatnonzero(starts), remaining, rate, lag)
        if len(path):
            break
    rows, cols = np.divmod(path[::-1], framed.shape[1])
    return np.column_stack([cols, rows]) - 1, total


@list_kernel
def a_star(
    costs: np.ndarray, width: int, starts: np.ndarray, remaining: np.ndarray, rate: float, lag: float
) -> tuple[np.ndarray, float]:
    """Find the cheapest path by A* search, and return its pixels from the goal back to the start, and its cost.

    Pixels are flat indices into a raster whose border has infinite cost. `remaining` is each pixel's distance to the
    goal, and `rate` is the expected cost per pixel of that distance. Paths that fall more than `lag` pixels behind the
    leading path are abandoned.
    """
    spent, last, settled = [np.inf] * len(costs), [-1] * len(costs), [False] * len(costs)
    moves = [(down * width + right, 0.5**0.5 if down and right else 0.5) for down in (-1, 0, 1) for right in (-1, 0, 1)]
    candidates = [(costs[pixel] / 2 + rate * remaining[pixel], pixel) for pixel in starts]
    heapq.heapify(candidates)
    for pixel in starts:
        spent[pixel] = costs[pixel] / 2
    leading = np.inf
    while candidates:
        pixel = heapq.heappop(candidates)[1]
        if settled[pixel] or remaining[pixel] > leading + lag:
            continue
        if remaining[pixel] == 0:
            path = [pixel]
            while last[path[-1]] >= 0:
                path.append(last[path[-1]])
            return np.array(path), spent[pixel] + costs[pixel] / 2
        settled[pixel] = True
        leading = min(leading, remaining[pixel])
        for move, half_step in moves:
            neighbour = pixel + move
            if not settled[neighbour]:
                total = spent[pixel] + (costs[pixel] + costs[neighbour]) * half_step
                if total < spent[neighbour]:
                    spent[neighbour], last[neighbour] = total, pixel
                    heapq.heappush(candidates, (total + rate * remaining[neighbour], neighbour))
    return np.empty(0, np.int64), np.inf
