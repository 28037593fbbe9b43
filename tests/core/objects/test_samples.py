import numpy as np
import pytest
import shapely

from arsim_core.objects import MapObjects, Outlines, transformed

FRAME = shapely.box(0, 0, 40, 40).difference(shapely.box(10, 10, 30, 30))


@pytest.mark.parametrize("region", [FRAME, shapely.reverse(FRAME)])
def test_normals_point_inside_on_shells_and_holes(region):
    samples = Outlines(np.array([region])).sample(2)
    assert len(samples) == region.length / 2
    assert shapely.contains(region, shapely.points(samples.position + samples.normal / 2)).all()


def test_a_line_breaks_where_it_leaves_the_bounds():
    hairpin = shapely.LineString([(0, 0), (30, 0), (30, 5), (0, 5)])
    samples = Outlines(np.array([hairpin]), (-1, -1, 10, 10)).sample(5)
    np.testing.assert_allclose(samples.position, [(2.5, 0), (7.5, 0), (7.5, 5), (2.5, 5)])
    np.testing.assert_allclose(samples.normal, [(0, 1), (0, 1), (0, -1), (0, -1)])


def test_a_ring_stays_closed_under_a_move_that_rounds_by_position():
    moved = MapObjects.of([FRAME]).moved(lambda points: points * 2 + 1e-12 * np.arange(len(points))[:, None])
    np.testing.assert_allclose(shapely.get_coordinates(moved.geometry), 2 * shapely.get_coordinates(FRAME), atol=1e-9)


def test_a_ring_stays_closed_where_its_ends_are_moved_nowhere():
    moved = transformed(
        np.array([shapely.box(0, 0, 9, 9)]), lambda points: np.where(points[:, :1] == 9, np.nan, points)
    )
    assert Outlines(moved).length == 9
