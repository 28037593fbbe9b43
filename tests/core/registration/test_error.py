"""The error in each part of the image, and warps beyond the points."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely

from arsim_core import ControlPoints, Window, fit, register
from arsim_core.models import Adjustment, Observations, smooth_spline
from arsim_core.objects import shifted
from tests import scenes
from tests.core.registration.test_acceptance import NEAR
from tests.core.registration.test_register import LAKES, planted

BLANK = np.zeros((600, 600))
EVERYWHERE = np.mgrid[20:600:40, 20:600:40].reshape(2, -1).T.astype(float)


def misses(result, move, places):
    return np.hypot(*(result.placement.to_pixels(places) - move(places)).T)


def rms(values):
    return np.sqrt((values**2).mean())


@pytest.mark.parametrize("seed", range(4))
def test_the_error_map_grows_away_from_the_map_and_holds_there(seed):
    left = LAKES[shapely.get_x(shapely.centroid(LAKES)) < 190]
    image, move = planted(left, seed=seed, bend=2)
    result = register(image, left, **NEAR)
    near, far = (np.column_stack([np.full(9, col), np.linspace(40, 280, 9)]) for col in (100.0, 290.0))
    assert rms(result.error_at(far)) > 3 * rms(result.error_at(near))
    for places in (near, far):
        assert rms(misses(result, move, places)) < 2 * rms(result.error_at(move(places)))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).error_at(far), result.error_at(far))


@pytest.mark.parametrize("seed", range(4))
def test_stripes_of_a_warp_are_carried_beyond_the_points(seed):
    def move(xy):
        return xy + 5 * np.sin(xy[:, 1:] / 90 + [0, 2])

    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, (330, 600), (90, 2))
    result = fit(ControlPoints.of(xy, move(xy) + rng.normal(0, 0.15, xy.shape)), BLANK)
    assert rms(misses(result, move, EVERYWHERE[EVERYWHERE[:, 0] > 400])) < 1


@pytest.mark.parametrize("seed", range(6))
def test_no_part_is_worse_than_under_the_affine_model_by_more_than_a_points_noise(seed):
    def move(xy):
        return xy + 3 * np.exp(-(((xy - (150, 250)) / 110) ** 2).sum(axis=1, keepdims=True))

    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, (330, 600), (120, 2))
    points = ControlPoints.of(xy, move(xy) + rng.normal(0, 0.2, xy.shape))
    chosen, affine = fit(points, BLANK), fit(points, BLANK, model="affine")
    assert chosen.model == "spline"
    for third in np.array_split(EVERYWHERE, 3):
        assert rms(misses(chosen, move, third)) < rms(misses(affine, move, third)) + np.hypot(0.2, 0.2)


def test_a_stiff_model_states_what_it_leaves_in_each_part():
    def move(xy):
        return xy + 6 * np.exp(-(((xy - 450) / 150) ** 2).sum(axis=1, keepdims=True))

    result = fit(ControlPoints.of(EVERYWHERE, move(EVERYWHERE)), BLANK, model="shift")
    np.testing.assert_allclose(result.error_at(move(EVERYWHERE)), misses(result, move, EVERYWHERE), atol=1)


def test_a_map_that_was_never_surveyed_keeps_its_far_point_but_not_a_typing_error():
    def move(xy):
        return xy + 14 * np.sin(xy[:, ::-1] / 70) + (0, 70) * np.exp(-(((xy - 500) / 110) ** 2).sum(1, keepdims=True))

    rng = np.random.default_rng(1)
    xy = np.vstack([(500, 500), rng.uniform(0, 600, (60, 2))])
    xy = xy[np.r_[True, np.hypot(*(xy[1:] - 500).T) > 130]]
    colrow = move(xy) + rng.normal(0, 6, xy.shape)
    colrow[1] += 400
    used = fit(ControlPoints.of(xy, colrow), BLANK).points.used
    assert used[0] and not used[1]


def test_the_error_map_allows_for_a_distortion_that_begins_beyond_the_points():
    def move(xy):
        return xy + (10, 0) * np.clip(xy[:, :1] / 300 - 1, 0, 1) ** 2

    xy = EVERYWHERE[EVERYWHERE[:, 0] < 300]
    result = fit(ControlPoints.of(xy, move(xy)), BLANK)
    assert (misses(result, move, EVERYWHERE) < 2 * result.error_at(EVERYWHERE) + 0.1).all()
    assert result.error_px < 0.2 and 1 < result.image_error_px < 8


def test_the_largest_extra_error_of_any_point_holds_far_from_all_points():
    xy = EVERYWHERE[EVERYWHERE[:, 0] < 400]
    result = fit(ControlPoints.of(xy, xy, extra_error=9.0 * (xy[:, 1] > 400)), BLANK)
    near_good, near_bad, far = result.error_at([(200, 100), (200, 500), (520, 100)])
    assert near_good < 0.3 and near_bad == pytest.approx(9, abs=0.1) and far > 9


@pytest.mark.parametrize(("seed", "bend"), [(0, 0), (1, 2), (2, 7), (3, 9)])
def test_the_points_of_a_result_give_the_same_result_again(seed, bend):
    image, move = planted(seed=seed, bend=bend)
    result = register(image, LAKES, **NEAR)
    again = fit(result.points, image)
    assert scenes.error_of(result.placement, move, LAKES) < 0.4
    assert (again.model, again.error_px) == (result.model, result.error_px)
    np.testing.assert_array_equal(again.placement.to_pixels(EVERYWHERE), result.placement.to_pixels(EVERYWHERE))


def test_screened_points_keep_a_strong_warp_that_only_a_few_of_them_show():
    def move(xy):
        return xy + (25, 0) * np.clip(xy[:, 1:] / 200 - 2, 0, 1) ** 2

    rng = np.random.default_rng(0)
    xy = np.vstack([rng.uniform(0, (600, 380), (150, 2)), rng.uniform((0, 520), 600, (12, 2))])
    colrow, covariance = move(xy) + rng.normal(0, 0.2, xy.shape), 0.04 * np.tile(np.eye(2), (len(xy), 1, 1))
    result = fit(ControlPoints.of(xy, colrow, covariance=covariance, model="spline"), BLANK)
    assert result.points.used[-12:].all() and rms(misses(result, move, xy[-12:])) < 0.5


@pytest.mark.parametrize(("shift", "is_confirmed"), [(0, True), (1, False)])
def test_a_correction_that_is_smaller_than_its_error_is_not_made(shift, is_confirmed):
    rough = [shifted(lake, step) for lake, step in zip(LAKES, np.random.default_rng(0).normal(0, 0.5, (len(LAKES), 2)))]
    result = register(planted(shift=shift, turn=0, scale=0)[0], rough, **NEAR)
    assert result.is_confirmed == is_confirmed
    assert np.array_equal(result.placement.to_pixels(EVERYWHERE), EVERYWHERE) == is_confirmed
    assert 0 < result.error_px < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_the_bend_of_a_drawn_map_is_continued_inland_from_its_coast(seed):
    def move(xy):
        across, down = (xy / 300 - 1).T
        return xy + 8 * np.column_stack([across * down, across**2 - down**2])

    rng, angle = np.random.default_rng(seed), np.linspace(-1, 3, 70)
    xy = 300 + (270 + 20 * np.sin(9 * angle))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    points = ControlPoints.of(xy, move(xy) + rng.normal(0, 0.3, xy.shape), feature=np.arange(70), model="spline")
    drawn, other = (fit(replace(points, kind=np.full(70, kind, object)), BLANK) for kind in ("drawn map", ""))
    assert rms(misses(drawn, move, EVERYWHERE)) < 0.6 * rms(misses(other, move, EVERYWHERE))


def test_rough_points_in_a_strip_do_not_rule_out_a_warp_beside_it():
    rng = np.random.default_rng(0)
    xy = rng.uniform((0, 0), (600, 90), (60, 2))
    observations = Observations(xy, xy + rng.normal(0, 1, xy.shape), np.tile(np.eye(2), (60, 1, 1)), -1 - np.arange(60))
    likeliest = Adjustment.of(smooth_spline(Window(0, 0, 600, 600))(observations), np.ones(60))
    assert likeliest.prior_sd < 0.1 < 0.5 < likeliest.cautious.prior_sd < 3


def test_features_that_were_not_found_far_outside_the_points_add_to_the_stated_error():
    xy = EVERYWHERE[(EVERYWHERE[:, 1] < 150) | (EVERYWHERE[:, 1] > 560)]
    rough, reason = xy + np.random.default_rng(0).normal(0, 0.5, xy.shape), np.where(xy[:, 1] > 560, "not found", "")
    points = ControlPoints.of(xy, rough, feature=np.arange(len(xy)), extra_error=0, reason=reason)
    assert fit(points[points.used], BLANK).error_px < 1 < 5 < fit(points, BLANK).error_px


def test_the_error_and_the_support_are_those_of_the_picture():
    colrow = np.random.default_rng(0).uniform(10, 90, (30, 2))
    points, picture = ControlPoints.of(colrow + np.sin(colrow), colrow), shapely.box(0, 0, 100, 100)
    whole, part = (fit(points, np.zeros((400, 400)), picture=given) for given in (None, picture))
    assert part.image_error_px < whole.image_error_px / 3 and picture.covers(part.support)
    assert whole.warnings and not part.warnings and whole.within(picture).image_error_px == part.image_error_px
