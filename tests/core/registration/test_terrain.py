"""`register` over hills: by the map, by their shading, and by both."""

import numpy as np
import pytest
import shapely

from arsim_core import ArrayImage, Refusal, fit, register
from arsim_core.assessment import _limits
from arsim_core.base import Advice
from tests import hills, scenes
from tests.hills import VIEWS

LAKES = scenes.lakes(1)
LAKES_XY = shapely.get_coordinates(LAKES)
POSTS = hills.hills(1)
NEAR = {"max_shift": 0.1, "max_rotation": 3, "max_scale": 0.04}  # only for speed


def planted(view, *, shapes=LAKES, posts=POSTS, given=POSTS, **drawing):
    move = hills.draped(view, posts)
    values = hills.shaded(posts, move, shapes=shapely.transform(np.array(shapes, object), move), **drawing)
    return ArrayImage(
        values, elevation=None if given is None else ArrayImage(given, hills.geotransform_of_posts())
    ), move


@pytest.mark.parametrize("camera", VIEWS)
def test_without_shading_the_map_alone_finds_the_camera(camera):
    image, move = planted(VIEWS[camera], contrast=0)
    result = register(image, LAKES, **NEAR)
    assert result.model == camera and set(result.points.layer) == {"map"} and not result.warnings
    assert hills.error_of(result.placement, move) < 0.2
    again = fit(result.points, image)
    np.testing.assert_array_equal(again.placement.to_pixels(LAKES_XY), result.placement.to_pixels(LAKES_XY))


@pytest.mark.parametrize(("camera", "sun"), [("affine_camera", 30), ("frame_camera", 200), ("frame_camera", 95)])
def test_shading_alone_registers_under_any_sun(camera, sun):
    image, move = planted(VIEWS[camera], shapes=(), sun=sun)
    result = register(image, [])
    assert set(result.points.layer) == {"terrain shading"}
    assert hills.error_of(result.placement, move) < min(0.5, 2 * result.error_px)


def test_the_map_and_the_shading_join_in_one_fit():
    image, move = planted(VIEWS["frame_camera"], shapes=LAKES[:12])
    result = register(image, LAKES[:12], **NEAR)
    assert set(result.points.layer[result.points.used]) == {"map", "terrain shading"}
    assert "References agree" in [check.name for check in result.checks]
    assert hills.error_of(result.placement, move) < 0.3


def test_other_hills_are_refused():
    for seed in (2, 3):
        with pytest.raises(Refusal, match="No convincing match"):
            register(planted(VIEWS["frame_camera"], shapes=(), given=hills.hills(seed))[0], [])


def test_the_map_is_right_where_the_elevation_model_lies_elsewhere():
    image, move = planted(hills.satellite((0, 0)), given=np.roll(POSTS, 3, axis=1))
    result = register(image, LAKES, **NEAR)
    assert "shading are 12 px apart" in result.warnings[0] and scenes.error_of(result.placement, move, LAKES) < 0.3


@pytest.mark.parametrize(
    ("shapes", "words"), [(scenes.lakes(2), "Too little of the map"), ([shapely.box(9e3, 0, 1e4, 9)], "do not overlap")]
)
def test_a_map_that_adds_nothing_is_named(shapes, words):
    image, move = planted(VIEWS["affine_camera"], shapes=())
    result = register(image, shapes, **NEAR)
    assert words in result.warnings[0] and hills.error_of(result.placement, move) < 0.5
    assert set(result.points.layer[result.points.used]) == {"terrain shading"}


def test_a_map_that_cannot_place_the_image_can_still_contradict_the_shading():
    at_one_side = LAKES[shapely.get_x(shapely.centroid(LAKES)) < 100]
    image, _ = planted(hills.satellite((0, 0)), shapes=at_one_side, given=np.roll(POSTS, 3, axis=1))
    with pytest.raises(Refusal) as refusal:
        register(image, LAKES, **NEAR)
    assert [check.name for check in refusal.value.checks if not check.passed] == ["References agree"]


def test_without_heights_a_result_asks_for_them():
    result = register(planted(VIEWS["affine_camera"], given=None, contrast=0)[0], LAKES, **NEAR)
    assert "The residuals look like displacement by hills. Give an elevation model." in result.warnings


def test_without_heights_a_refusal_asks_for_them(monkeypatch):
    monkeypatch.setattr(_limits, "MOST_ERROR", 1e-5)
    with pytest.raises(Refusal) as refusal:
        register(planted(VIEWS["affine_camera"], given=None, contrast=0)[0], LAKES, **NEAR)
    assert refusal.value.advice == (Advice.GIVE_ELEVATION,)


@pytest.mark.parametrize("tilt", [4, 10])
def test_a_tilted_photograph_of_flat_land_is_projective(tilt):
    image, move = planted(hills.pinhole(tilt), posts=np.full_like(POSTS, 35), given=None)
    result = register(image, LAKES)
    assert result.model == "projective" and hills.error_of(result.placement, move) < 0.15


def test_a_steep_tilt_with_a_warp_is_followed_to_the_rim():
    def view(ground, height):
        return hills.pinhole(22)(ground, height) + 1.5 * np.sin(ground[:, ::-1] / 55)

    image, move = planted(view, posts=np.full_like(POSTS, 35), given=None)
    result = register(image, LAKES)
    assert result.model == "spline" and scenes.error_of(result.placement, move, LAKES) < 0.15
