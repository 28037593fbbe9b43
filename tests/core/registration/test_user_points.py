from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import shapely

from arsim_core import ArrayImage, ControlPoints, Refusal, fit, register
from arsim_core.objects import shifted
from arsim_core.registration import _user_points
from tests import scenes
from tests.core.registration.test_acceptance import NEAR
from tests.core.registration.test_register import LAKES, planted

USER = "user's points"


def clicked(move, count, sd, seed=0):
    rng = np.random.default_rng(seed)
    xy = np.array([(50.0, 60), (270, 250)])[:count] if count <= 2 else rng.uniform(15, 305, (count, 2))
    return ControlPoints.of(xy, move(xy) + rng.normal(0, sd, xy.shape))


@pytest.mark.parametrize(("count", "wrong"), [(1, {"shift": 70}), (2, {"turn": 40, "scale": 0.2})])
def test_one_point_shifts_the_image_and_two_turn_it(count, wrong):
    image, move = planted(**wrong)
    with pytest.raises(Refusal):
        register(image, LAKES, **NEAR)
    result = register(image, LAKES, points=clicked(move, count, 2), **NEAR)
    assert scenes.error_of(result.placement, move, LAKES) < 0.15


def test_many_points_give_a_warp_that_the_search_alone_cannot_follow():
    def move(xy):
        return xy + 22 * np.sin(xy[:, ::-1] / 60)

    image = scenes.draw(shapely.transform(LAKES, move))
    result = register(image, LAKES, points=clicked(move, 40, 1), **NEAR)
    assert scenes.error_of(result.placement, move, LAKES) < 0.4
    assert set(result.points.layer[result.points.used]) == {"map", USER}


def test_good_points_join_the_fit_and_rough_ones_do_no_harm():
    image, move = planted()
    points = clicked(move, 8, 0.5)
    points.colrow[:2] += 9
    result = register(image, LAKES, points=points, **NEAR)
    own = result.points[result.points.layer == USER]
    assert own.used[2:].all() and all(reason.startswith("too inaccurate") for reason in own.reason[:2])
    assert scenes.error_of(result.placement, move, LAKES) < 0.1


def test_points_that_are_all_off_alike_lose_against_the_map():
    image, move = planted()
    result = register(image, LAKES, points=clicked(lambda xy: move(xy) + 12, 8, 0.3), **NEAR)
    assert scenes.error_of(result.placement, move, LAKES) < 0.1


def test_where_the_map_adds_nothing_the_points_give_their_own_fit():
    move, blank = scenes.distortion(1), scenes.draw([])
    points = clicked(move, 10, 0.5)
    result = register(blank, LAKES, points=points, **NEAR)
    assert result.warnings[0].startswith("The map could not be matched") and set(result.points.layer) == {USER}
    assert result.error_px == fit(points, blank).error_px
    with pytest.raises(Refusal, match="not accurate enough"):
        register(blank, LAKES, points=points, max_error_px=0.01, **NEAR)


def test_points_that_cannot_tell_their_error_give_no_result_alone():
    with pytest.raises(Refusal, match="No convincing match"):
        register(scenes.draw([]), LAKES, points=clicked(scenes.distortion(1), 2, 0.5), **NEAR)


@pytest.mark.parametrize(("sd", "basis"), [(0.2, {USER}), (8, {"map", "others", USER})])
def test_the_more_accurate_of_the_match_and_the_points_own_fit_is_kept(sd, basis):
    image, move = planted()
    in_conflict = {"map": LAKES[::2], "others": shifted(LAKES[1::2], np.array([5, 3]))}
    result = register(image, in_conflict, points=clicked(move, 20, sd), **NEAR)
    assert set(result.points.layer) == basis


@pytest.mark.parametrize(("count", "keeps_own"), [(20, False), (40, True)])
def test_many_points_win_against_a_coarse_match_that_misses_them_by_more_than_their_error(count, keeps_own):
    image, points = ArrayImage(scenes.draw([])), clicked(scenes.distortion(1), count, 3)
    own = fit(points, image)
    nearly = replace(
        own, points=replace(own.points, colrow=own.placement.to_pixels(points.xy) + 1.05 * own.error_px / 2**0.5)
    )
    match = replace(own, error_px=0.9 * own.error_px)
    with mock.patch.object(_user_points, "_alone", return_value=nearly):
        assert (_user_points.better_fit(points, image, "auto", match) is not match) == keeps_own
