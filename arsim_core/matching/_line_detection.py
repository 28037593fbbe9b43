"""LINDET (the 1980 report, 6.5): the best path in a corridor around a mapped line."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.matching._path_search import least_cost_path, line_costs


def corridor_path(strength: np.ndarray, *, cost: str = "power", heuristic: str = "distance") -> np.ndarray:
    """The line's sub-pixel offset from the corridor's middle, in each row of `strength` (along, across)."""
    length, across = strength.shape
    start, goal = np.zeros((2, length, across), bool)
    start[0] = goal[-1] = True
    costs = line_costs(strength, np.ones(strength.shape, bool), length, cost=cost)
    cols, rows = least_cost_path(costs, start, goal, heuristic=heuristic)[0].T
    whole = np.rint(np.bincount(rows, cols) / np.bincount(rows)).astype(int).clip(1, across - 2)
    left, middle, right = (strength[np.arange(length), whole + step] for step in (-1, 0, 1))
    fine = np.clip((right - left) / np.maximum(2 * (2 * middle - left - right), 1e-9), -0.6, 0.6)
    return ndimage.gaussian_filter1d(whole + fine, 2, mode="nearest") - across // 2
