"""A followed line notices that it meets itself, without reading all of its points."""

import numpy as np
import shapely

from arsim_core.lines._network import smoothed
from arsim_core.lines._trail import Trail, empty_trail, meets_itself

WALK = np.cumsum(3 * np.exp(1j * np.cumsum(np.random.default_rng(0).normal(0, 0.5, 600))))


def test_the_trail_agrees_with_a_search_of_all_points():
    trail = empty_trail(4.0, len(WALK))
    answers = [meets_itself(WALK[:count], trail, 12, 4.0) for count in range(1, len(WALK))]
    expected = [bool((np.abs(WALK[:count][:-12] - WALK[count - 1]) < 4).any()) for count in range(1, len(WALK))]
    assert answers == expected and 20 < sum(expected) < 500


def test_a_step_reads_only_a_few_points_of_a_long_winding_line():
    class Counted(list):
        reads = 0

        def __getitem__(self, index):
            self.reads += 1
            return super().__getitem__(index)

    path, trail = Counted(), Trail.of_any_length(4)
    for angle in np.sqrt(np.arange(1, 5000) * 3):  # a spiral, with steps of 3 px and turns that are 12 px apart
        path.append(2 * angle * np.exp(1j * angle))
        assert not meets_itself.loop(path, trail, 12, 4)
    assert path.reads < 8 * len(path)
    path.append(path[100] + 9)
    assert meets_itself.loop(path, trail, 12, 10)


def test_a_long_line_is_smoothed_without_a_walk_along_it_for_each_point(monkeypatch):
    monkeypatch.delattr(shapely, "line_interpolate_point")
    along = np.arange(0, 4000, 2.0)
    line = smoothed(np.column_stack([along, np.resize([0, 1, 0, -1], len(along))]), 12)
    assert line.hausdorff_distance(shapely.LineString([(0, 0), (along[-1], 0)])) <= 1 and line.length < 4001
