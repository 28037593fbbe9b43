"""The 1981 report's own way, on the grey values."""

from unittest import mock

import numpy as np
import pytest
import shapely
from shapely import LineString, box

from arsim_core import Window, extract_lines
from arsim_core.lines._profile_analysis import BRIGHT, DARK, characteristics, intervals
from arsim_core.objects import coverage
from tests import scenes

ROADS = shapely.clip_by_rect(scenes.roads(1), 0, 0, 320, 320)
ROAD, SHAPE = LineString([(0, 60), (400, 100)]), (160, 400)
WEST_END = [(30, 63)]


def by_profiles(image, least=3, most=7, **options):
    return extract_lines(image, least, most, method="profiles", **options).geometry


def drawn(shapes, contrast=60, width=4):
    """`contrast` may be one for each column."""
    cover = coverage(np.array(shapes), Window(0, 0, *SHAPE[::-1]), width=width)
    return scenes.draw([], SHAPE, noise=3, contrast=[0])[0] + contrast * cover


def test_profile_characteristics():
    profile = np.array([0, 0, 0, 9, 9, 0, 0, 0, 0, 0, -9, 0, 0, 0, 9, 9, 9, 9], float)
    assert characteristics(profile, 3.0, 2)[[0, 3, 4, 7, 10, 13, 15]].tolist() == [3, 11, 11, 33, 22, 32, 13]


@pytest.mark.parametrize("length", [2, 5, 200])
def test_the_characteristics_are_the_same_without_numba(length):
    profile = np.random.default_rng(length).normal(size=length).cumsum()
    profile[::37] = np.nan
    assert characteristics.twin(profile, 1.0, 4).tolist() == characteristics.loop(profile, 1.0, 4).tolist()


def test_an_interval_has_its_middle_width_height_and_contrast():
    profile = np.array([2, 2, 2, 2, 10, 10, 10, 2, 2, 2, 2, 2, 2, -4, 2, 2, 2, 2], float)
    assert intervals(profile, BRIGHT, 3.0, 3).tolist() == [[5, 3, 10, 8]]
    assert intervals(profile, DARK, 3.0, 3).tolist() == [[13, 1, 4, 6]]


@pytest.mark.parametrize("contrast", [60, -60])
def test_it_finds_a_network_and_learns_nothing(contrast):
    with mock.patch("arsim_core.matching.TrainingAreas.__init__", side_effect=AssertionError):
        lines = by_profiles(scenes.draw(ROADS, width=5, contrast=[contrast]), 3, 8)
    assert scenes.share_near(ROADS, lines, 1.5) > 0.95 and scenes.share_near(lines, ROADS, 1.5) > 0.97
    assert len(shapely.get_parts(shapely.union_all(shapely.buffer(lines, 1e-6)))) == 1


@pytest.mark.parametrize(
    ("options", "is_dark"),
    [({}, False), ({"polarity": "dark"}, True), ({"preset": "rivers"}, True), ({"known": ROADS[3:4]}, True)],
)
def test_the_class_of_profile(options, is_dark):
    image = scenes.draw(ROADS[:3], width=4, contrast=[80]) + scenes.draw(ROADS[3:], width=4, contrast=[-50], noise=0)
    lines, wanted = by_profiles(image, **options), ROADS[3:] if is_dark else ROADS[:3]
    assert scenes.share_near(lines, wanted, 2) > 0.9 and scenes.share_near(wanted, lines, 2) > 0.9


def test_a_row_of_roofs_gives_no_starting_point():
    assert not len(by_profiles(drawn([box(x, 78, x + 7, 83) for x in range(10, 390, 12)])))


def without_restarts():
    return mock.patch("arsim_core.lines._grey_tracing._System._look_beyond")


def test_the_follower_adapts_to_the_grey_value():
    with without_restarts():
        lines = by_profiles(drawn([ROAD], np.geomspace(30, 200, 400)), starts=WEST_END)
    assert scenes.share_near([ROAD], lines, 1) > 0.95


def test_the_follower_adapts_to_the_width():
    wedge = shapely.Polygon([(0, 58.75), (400, 95), (400, 105), (0, 61.25)])
    with without_restarts():
        assert scenes.share_near([ROAD], by_profiles(drawn([wedge]), 2.8, 7, starts=WEST_END), 1) > 0.9


def test_shorter_steps_take_tight_bends():
    cols = np.arange(400.0)
    river = LineString(np.column_stack([cols, 71 - 8 * np.cos(np.maximum(cols - 80, 0) / 8)]))
    with without_restarts():
        lines = by_profiles(drawn([river], -60, width=5), preset="rivers", starts=WEST_END)
    assert scenes.share_near([river], lines, 2) > 0.9


def test_branches_are_followed_from_a_junction():
    crossing, side_road, apart = (LineString([(x, top), (x + 15, 160)]) for x, top in ((120, 0), (240, 84), (330, 120)))
    lines = by_profiles(drawn([ROAD, crossing, side_road, apart]), starts=WEST_END)
    assert min(scenes.share_near([line], lines, 2) for line in (ROAD, crossing, side_road)) > 0.9
    assert scenes.share_near([apart], lines, 2) == 0


def test_it_starts_again_where_the_surface_changes():
    image = drawn([ROAD], np.where(np.arange(400) < 200, 25, 140))
    assert scenes.share_near([ROAD], by_profiles(image, starts=WEST_END), 1) > 0.95
    with without_restarts():
        assert scenes.share_near([ROAD], by_profiles(image, starts=WEST_END), 1) < 0.55


def test_a_narrower_run_starts_from_the_dead_ends_of_a_wider():
    wide = shapely.clip_by_rect(ROAD, 0, 0, 200, 160)
    lines = by_profiles(drawn([ROAD, wide], width=[2.5, 16]), 2, 20, starts=WEST_END)
    assert scenes.share_near([ROAD], lines, 1.5) > 0.9


@pytest.mark.parametrize(("aside", "is_bridged"), [(0, True), (10, False)])
def test_a_gap_is_bridged_only_to_a_collinear_line(aside, is_bridged):
    beyond = LineString([(225, 82.5 + aside), (400, 100 + aside)])
    lines = by_profiles(drawn([shapely.clip_by_rect(ROAD, 0, 0, 200, 160), beyond]), starts=WEST_END)
    assert len(lines) == 1 and (scenes.share_near([beyond], lines, 1.5) > 0.9) == is_bridged


def test_a_lone_roof_does_not_draw_the_line_on():
    lines = by_profiles(drawn([shapely.clip_by_rect(ROAD, 0, 0, 200, 160), box(220, 80, 226, 85)]), starts=WEST_END)
    assert shapely.bounds(lines)[:, 2].max() < 205
