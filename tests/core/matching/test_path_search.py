import heapq
from unittest import mock

import numpy as np
import pytest
from scipy import sparse

from arsim_core.base import NO_NUMBA
from arsim_core.matching._path_search import COSTS, HEURISTICS, least_cost_path, line_costs


def corners_of(costs):
    pixel = np.arange(costs.size).reshape(costs.shape)
    return pixel == 0, pixel == costs.size - 1


def cheapest_by_scipy(costs):
    rows, cols = np.indices(costs.shape).reshape(2, -1)
    steps = np.hypot(rows[:, None] - rows, cols[:, None] - cols)
    weights = np.where(steps < 1.5, steps * (costs.ravel()[:, None] + costs.ravel()) / 2, 0)
    return sparse.csgraph.dijkstra(weights, indices=0)[-1] + (costs[0, 0] + costs[-1, -1]) / 2


@pytest.mark.parametrize("heuristic", ["distance", "none"])
@pytest.mark.parametrize("seed", range(3))
def test_the_path_is_the_cheapest(heuristic, seed):
    costs = np.random.default_rng(seed).uniform(1, 5, (12, 17))
    path, total = least_cost_path(costs, *corners_of(costs), heuristic=heuristic)
    assert total == pytest.approx(cheapest_by_scipy(costs))
    assert path[[0, -1]].tolist() == [[0, 0], [16, 11]]
    assert (np.abs(np.diff(path, axis=0)).max(axis=1) == 1).all()


@pytest.mark.parametrize("heuristic", HEURISTICS)
@pytest.mark.parametrize("cost", COSTS)
def test_a_noisy_curve_is_followed(cost, heuristic):
    rows, cols = np.indices((40, 120))
    course = 20 + 8 * np.sin(cols / 15)
    strength = 150 * np.exp(-((rows - course) ** 2) / 2) + np.random.default_rng(0).normal(0, 15, rows.shape)
    costs = line_costs(strength, 120, cost=cost)
    path, _ = least_cost_path(costs, cols == 0, cols == 119, heuristic=heuristic)
    assert np.abs(path[:, 1] - course[0, path[:, 0]]).max() < 1.5


def test_a_wall_leaves_no_path():
    costs = np.ones((5, 5))
    costs[:, 2] = np.inf
    path, total = least_cost_path(costs, *corners_of(costs))
    assert (len(path), total) == (0, np.inf)


@pytest.mark.parametrize("cost", COSTS)
def test_the_lines_own_pixels_cost_1_and_the_power_makes_the_others_cost_its_length(cost):
    strength = np.random.default_rng(0).normal(0, 15, (20, 100))
    strength[10] += 150
    costs = line_costs(strength, 100, cost=cost)
    off_line = np.delete(costs, 10, axis=0).mean()
    assert costs[10].mean() == pytest.approx(1)
    assert 70 < off_line < 140 if cost == "power" else off_line < 10


def test_each_heuristic_spares_more_of_the_search(monkeypatch):
    strength = np.random.default_rng(0).normal(0, 15, (20, 100))
    strength[10] += 60
    costs = line_costs(strength, 100, cost="linear")
    cols, visits = np.indices(costs.shape)[1], {}
    monkeypatch.setenv(NO_NUMBA, "1")
    for name in HEURISTICS:
        with mock.patch("heapq.heappop", wraps=heapq.heappop) as pop:
            least_cost_path(costs, cols == 0, cols == 99, heuristic=name)
        visits[name] = pop.call_count
    assert visits["limited"] < visits["distance"] < visits["none"] / 2


def test_limited_backtracking_stays_on_the_path_that_leads():
    costs = np.full((3, 20), np.inf)
    costs[0], costs[2] = 1, 1
    costs[0, 15], costs[2, 0] = 50, 40  # the upper lane is dear late, and the lower one a little less so at once
    cols = np.indices(costs.shape)[1]
    lanes = {name: least_cost_path(costs, cols == 0, cols == 19, heuristic=name)[0][0, 1] for name in HEURISTICS}
    assert lanes == {"distance": 2, "none": 2, "limited": 0}
