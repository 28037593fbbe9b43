"""The general line search LISU and its cost functions (the 1980 report, 6.5)."""

from __future__ import annotations

import heapq

import numpy as np
from scipy import ndimage

from arsim_core.base import ArsimError, kernel

COSTS = ("power", "linear")
HEURISTICS = ("distance", "none", "limited")

_BACKTRACKING = 3.0  # Martelli's limit, in pixels
_EXPONENTS = np.geomspace(0.25, 16, 25)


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
    # One grey level of 255 above the best keeps every cost positive.
    shortfall = (values.max() - values) / (np.ptp(values) or 1) + 1 / 255
    ranked = np.sort(shortfall)
    on, off = np.split(ranked, [int(np.clip(length, 1, len(ranked)))])
    exponent = 1.0
    if cost == "power" and off.size:
        off = off[:: len(off) // 256 + 1]
        ratios = (off ** _EXPONENTS[:, None]).mean(axis=1) / (on ** _EXPONENTS[:, None]).mean(axis=1)
        exponent = _EXPONENTS[np.abs(np.log(ratios / max(length, 1))).argmin()]
    costs[space] = shortfall**exponent / (on**exponent).mean()
    return costs


def least_cost_path(
    costs: np.ndarray, start: np.ndarray, goal: np.ndarray, *, heuristic: str = "distance"
) -> tuple[np.ndarray, float]:
    """The cheapest 8-connected path from any `start` pixel to any `goal` pixel (LISU), and what it costs.

    `costs` are positive, per pixel of length, and infinite where no path may go. `start` and `goal` are masks of
    the same shape, or whole (col, row) pairs. The path is whole (col, row) pairs; empty, at infinite cost, if none.

    "distance" directs the search at the goal and "none" is dynamic programming: both find the optimum. "limited"
    gives up paths that fall three pixels behind the leading one, as Martelli does.
    """
    if heuristic not in HEURISTICS:
        raise ArsimError(f"The line heuristic is one of {', '.join(HEURISTICS)}, not {heuristic!r}.")
    # A closed frame spares the kernel its bounds checks.
    framed = np.pad(np.asarray(costs, float), 1, constant_values=np.inf)
    starts, goals = (np.pad(_as_mask(ends, costs.shape), 1) & np.isfinite(framed) for ends in (start, goal))
    if not starts.any() or not goals.any():
        return np.empty((0, 2), int), np.inf
    remaining = ndimage.distance_transform_edt(~goals).ravel()
    rate = 0.0 if heuristic == "none" else float(framed.min())
    for lag in (_BACKTRACKING, np.inf) if heuristic == "limited" else (np.inf,):
        path, total = a_star(framed.ravel(), framed.shape[1], np.flatnonzero(starts), remaining, rate, lag)
        if len(path):
            break
    return np.column_stack(np.divmod(path[::-1], framed.shape[1]))[:, ::-1] - 1, total


def _as_mask(ends: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    ends = np.asarray(ends)
    if ends.dtype == bool:
        return ends
    mask = np.zeros(shape, bool)
    colrow = ends.reshape(-1, 2).astype(int)
    cols, rows = colrow[((colrow >= 0) & (colrow < shape[::-1])).all(axis=1)].T
    mask[rows, cols] = True
    return mask


@kernel
def a_star(
    costs: np.ndarray, width: int, starts: np.ndarray, remaining: np.ndarray, rate: float, lag: float
) -> tuple[np.ndarray, float]:
    """A* over flat indices. `remaining` is the distance to the goal, and `rate` the least that a pixel of it costs."""
    spent = np.full(len(costs), np.inf)
    last = np.full(len(costs), -1, np.int64)
    settled = np.zeros(len(costs), np.bool_)
    candidates = [(costs[pixel] / 2 + rate * remaining[pixel], np.int64(pixel)) for pixel in starts]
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
        for down in range(-1, 2):
            for right in range(-1, 2):
                neighbour = np.int64(pixel + down * width + right)
                total = spent[pixel] + (costs[pixel] + costs[neighbour]) * (0.5**0.5 if down and right else 0.5)
                if total < spent[neighbour] and not settled[neighbour]:
                    spent[neighbour], last[neighbour] = total, pixel
                    heapq.heappush(candidates, (total + rate * remaining[neighbour], neighbour))
    return np.empty(0, np.int64), np.inf
