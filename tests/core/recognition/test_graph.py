"""Verification through the map's graph (the 1978 paper)."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
import shapely
from shapely import LineString, box

from arsim_core import Window, recognize
from arsim_core.objects import coverage, shifted
from arsim_core.recognition._graph import contacts_of
from tests import scenes

THROUGH_THE_GRAPH = "the position conflicts with adjoining objects"


def test_borders_nodes_and_crossings_are_contacts():
    shapes = [box(0, 0, 9, 9), box(9, 0, 20, 9), box(20, 9, 30, 20), LineString([(4, -5), (4, 3)]), box(40, 0, 50, 9)]
    contacts = contacts_of(np.array(shapes))
    assert sorted(contacts.pair.tolist()) == [[0, 1], [0, 3], [1, 2]]
    assert contacts.place[contacts.pair.tolist().index([1, 2])].tolist() == [20, 9]


def test_two_steps_reach_the_neighbours_of_neighbours():
    row = np.array([box(9 * index, 0, 9 * index + 9, 9) for index in range(5)])
    is_linked = contacts_of(row).within_two_steps(np.array([0, 3]), np.array([[1, 2, 3, 4], [0, 1, 2, 4]]), 5)
    assert is_linked.tolist() == [[True, True, False, False], [False, True, True, True]]


def test_a_region_that_touches_thousands_is_no_quadratic_work():
    cols, rows = 20 * np.mgrid[:60, :60].reshape(2, -1)
    clearings = shapely.box(cols + 5, rows + 5, cols + 15, rows + 15)
    forest = shapely.Polygon(box(0, 0, 1200, 1200).exterior, shapely.get_exterior_ring(clearings))
    with mock.patch.object(shapely, "shortest_line", wraps=shapely.shortest_line) as shortest_line:
        contacts = contacts_of(np.r_[clearings, [forest]])
    _, without_index = shortest_line.call_args.args
    assert len(contacts.pair) == len(clearings) and shapely.get_num_coordinates(without_index).max() == 5

    objects = np.arange(len(clearings))
    tracemalloc.start()
    is_linked = contacts.within_two_steps(objects, objects[::-1, None], len(objects) + 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert is_linked.all() and peak < 500 * len(objects)


def test_the_graph_is_asked_before_the_nearest_objects():
    """The map has its roads 6 px off one way, and the houses between them as far the other."""
    roads = [LineString([(40, at), (200, at)]) for at in (50, 120, 190)]
    roads += [LineString([(at, 40), (at, 200)]) for at in (50, 120, 190)]
    houses = [box(x, y, x + 12, y + 9) for x in (66, 92, 136, 162) for y in (66, 94, 136, 164)]
    shown = np.r_[shifted(np.array(roads), (5, 4)), shifted(np.array(houses), (-4, -4))]
    found = recognize(scenes.draw(shown, 240), {"roads": roads, "houses": houses})
    assert (found.verdict[:6] == "verified").all() and np.abs(found.offset[:6] - (5, 4)).max() < 1


def fields(gap):
    """Three rows of five, as bright and dark squares. The map has them `gap` apart."""
    return np.array([box(x + gap, y + gap, x + 60, y + 60) for y in (30, 90, 150) for x in range(30, 330, 60)])


def with_a_wrong_neighbour(gap):
    """The image shows the middle one 4 px from its place, which is no more than neighbours so far apart may differ."""
    mapped, shown = fields(gap), fields(gap)
    shown[7] = shapely.transform(shown[7], lambda points: points + np.array([2.8, 2.8]))
    order = [*range(7), *range(8, 15), 7]
    image = np.zeros((3, 240, 360), np.float32)
    for index, colour in zip(order, np.random.default_rng(1).uniform(40, 200, (15, 3))):
        cover = coverage(shown[index], Window(0, 0, 360, 240))
        image += (colour[:, None, None] - image) * cover
    return recognize(image + np.random.default_rng(2).normal(0, 3, image.shape), mapped)


def test_a_wrong_neighbour_is_caught_through_shared_borders():
    found = with_a_wrong_neighbour(gap=0)
    assert found.reason[7] == THROUGH_THE_GRAPH and not found.points.used[found.points.feature == 7].any()
    assert (np.delete(found.verdict, 7) == "verified").all()


def test_without_shared_borders_the_nearest_objects_let_it_pass():
    found = with_a_wrong_neighbour(gap=1)
    assert found.offset[7] == pytest.approx((2.8, 2.8), abs=0.5) and found.verdict[7] == "verified"
