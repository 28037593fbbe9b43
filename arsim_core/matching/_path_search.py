"""Least-cost path search: LISU, its cost functions, and LINDET's corridor (the 1980 report, 6.5).

A score surface moves a piece as a whole. A path follows the image pixel by pixel, so it finds a line's own course.
"""

from __future__ import annotations

import heapq

import numpy as np
from scipy import ndimage

from arsim_core.base import EPSILON, ArsimError, list_kernel

COSTS = ("power", "linear")
HEURISTICS = ("distance", "none", "limited")

_BACKTRACKING = 3.0  # Martelli's limit, in pixels
_EXPONENTS = np.geomspace(0.25, 16, 25)  # those that the power cost tries, four to each doubling
_EXPONENT_SAMPLES = 256  # enough of the pixels off the line to choose among those
_LEAST_SHORTFALL = 1 / 255  # one grey level above the best keeps every cost positive
_MOST_REFINEMENT = 0.6  # px that a parabola's top may lie from the path: a little more than half the way to a neighbour
_COURSE_SMOOTHING = 2  # px along the line, as a standard deviation: takes out the stairs of whole pixels


def corridor_path(strength: np.ndarray, *, cost: str = "power", heuristic: str = "distance") -> np.ndarray:
    """A line's sub-pixel offset from a corridor's middle, in each row of `strength` (along, across)."""
    length, across = strength.shape
    start, goal = np.zeros((2, length, across), bool)
    start[0] = goal[-1] = True
    costs = line_costs(strength, np.ones(strength.shape, bool), length, cost=cost)
    path, _ = least_cost_path(costs, start, goal, heuristic=heuristic)
    cols, rows = path.T
    col = np.rint(np.bincount(rows, cols) / np.bincount(rows)).astype(int).clip(1, across - 2)
    left, middle, right = (strength[np.arange(length), col + step] for step in (-1, 0, 1))
    top = (right - left) / np.maximum(2 * (2 * middle - left - right), EPSILON)
    course = col + top.clip(-_MOST_REFINEMENT, _MOST_REFINEMENT)
    return ndimage.gaussian_filter1d(course, _COURSE_SMOOTHING, mode="nearest") - across // 2


def line_costs(strength: np.ndarray, space: np.ndarray, length: float, *, cost: str = "power") -> np.ndarray:
    """The cost of each pixel for a line of about `length` pixels that is high in `strength`; infinite outside `space`.

    The `length` strongest pixels cost 1 in the mean. "linear" is Martelli's distance from the best value. "power"
    is (a + b·g)ⁿ, with the n that brings the other pixels' mean cost nearest to `length` (conditions B1 to B3).
    """
    if cost not in COSTS:
        raise ArsimError(f"The line cost is one of {', '.join(COSTS)}, not {cost!r}.")
    costs = np.full(strength.shape, np.inf)
    values = strength[space].astype(float)
    if not values.size:
        return costs
    shortfall = (values.max() - values) / (np.ptp(values) or 1) + _LEAST_SHORTFALL
    on_line, off_line = np.split(np.sort(shortfall), [int(np.clip(length, 1, len(shortfall)))])
    exponent = _exponent(on_line, off_line, max(length, 1)) if cost == "power" and off_line.size else 1.0
    costs[space] = shortfall**exponent / (on_line**exponent).mean()
    return costs


def _exponent(on_line: np.ndarray, off_line: np.ndarray, wanted: float) -> float:
    """The power under which a pixel off the line costs most nearly `wanted` times what one on it does."""
    off_line = off_line[:: len(off_line) // _EXPONENT_SAMPLES + 1]
    off_cost, on_cost = ((values ** _EXPONENTS[:, None]).mean(axis=1) for values in (off_line, on_line))
    return float(_EXPONENTS[np.abs(np.log(off_cost / on_cost / wanted)).argmin()])


def least_cost_path(
    costs: np.ndarray, start: np.ndarray, goal: np.ndarray, *, heuristic: str = "distance"
) -> tuple[np.ndarray, float]:
    """The cheapest 8-connected path from any `start` pixel to any `goal` pixel (LISU), and what it costs.

    `costs` are positive, per pixel of length, and infinite where no path may go. `start` and `goal` are masks of
    the same shape, or whole (col, row) pairs. The path is whole (col, row) pairs; empty, at infinite cost, if none.

    "none" is dynamic programming, and finds the optimum. "distance" expects the rest of the way to cost 1 a pixel, as
    on the line (6.5.2). So it visits fewer pixels, and may pass by a stretch that costs still less. "limited" also
    gives up paths that fall three pixels behind the leading one, as Martelli does.
    """
    if heuristic not in HEURISTICS:
        raise ArsimError(f"The line heuristic is one of {', '.join(HEURISTICS)}, not {heuristic!r}.")
    # A closed frame spares the kernel its bounds checks.
    framed = np.pad(np.asarray(costs, float), 1, constant_values=np.inf)
    starts = np.pad(_as_mask(start, costs.shape), 1) & np.isfinite(framed)
    goals = np.pad(_as_mask(goal, costs.shape), 1) & np.isfinite(framed)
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


def _as_mask(ends: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    ends = np.asarray(ends)
    if ends.dtype == bool:
        return ends
    mask = np.zeros(shape, bool)
    colrow = ends.reshape(-1, 2).astype(int)
    inside = ((colrow >= 0) & (colrow < shape[::-1])).all(axis=1)
    cols, rows = colrow[inside].T
    mask[rows, cols] = True
    return mask


@list_kernel
def a_star(
    costs: np.ndarray, width: int, starts: np.ndarray, remaining: np.ndarray, rate: float, lag: float
) -> tuple[np.ndarray, float]:
    """A* over the flat indices of a raster whose rim costs infinity. Gives the path, from the goal back, and its cost.

    `remaining` is the distance to the goal, and `rate` what a pixel of it is expected to cost. Paths that fall more
    than `lag` behind the leading one are given up.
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
