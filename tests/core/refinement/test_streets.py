"""Lines of any width and make, and layers that do not show."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from arsim_core import Window, register
from arsim_core.objects import coverage
from arsim_core.refinement import _refine
from arsim_core.search import ATTEMPTS
from tests import scenes
from tests.core.registration.test_acceptance import NEAR, failed_checks
from tests.core.registration.test_register import LAKES, planted

SIZE = 420
STREETS = scenes.roads(3, SIZE, 12)
MOVE = scenes.distortion(2, SIZE)
SEEN = shapely.transform(STREETS, MOVE)


def cover(shapes, width=1):
    return coverage(np.array(shapes, object), Window(0, 0, SIZE, SIZE), width=width)


def gardens(rng):
    return 110 + ndimage.gaussian_filter(rng.normal(0, 130, (3, SIZE, SIZE)), (0, 1.2, 1.2))


def paved(widths):
    return shapely.union_all([street.buffer(width / 2) for street, width in zip(SEEN, widths)])


def with_sunlit_pavements(widths):
    rng, road = np.random.default_rng(0), paved(widths)
    sunlit = shapely.transform(road, lambda points: points - 2.5).difference(road)
    image = gardens(rng) * (1 - cover([road.buffer(2)])) + 105 * cover([road.buffer(2)]) + 90 * cover([sunlit])
    return image + rng.normal(0, 4, image.shape)


def error(image):
    return scenes.error_of(register(image, STREETS, **NEAR).placement, MOVE, STREETS)


@pytest.mark.parametrize("widths", [[10] * 12, [7, 10, 10, 14] * 3], ids=["alike", "of three widths"])
def test_a_street_is_not_put_on_its_sunlit_pavement(widths):
    assert error(with_sunlit_pavements(widths)) < 1.5  # the pavement is 10 px away


def test_a_match_that_stays_on_the_pavement_is_refused(monkeypatch):
    monkeypatch.setattr(_refine, "_shift_onto_lines", lambda level, guess: None)
    monkeypatch.delitem(ATTEMPTS, "sweep by areas")
    assert "Lines centred" in failed_checks(with_sunlit_pavements([10] * 12), STREETS)


def test_a_lane_is_matched_among_wider_streets():
    widths = np.array([10, 10, 10, 7, 10, 20] * 2)
    image = 230 - 190 * cover([paved(widths).boundary], 1.5) + np.random.default_rng(0).normal(0, 8, (1, SIZE, SIZE))
    points = register(image, STREETS, **NEAR).points
    assert points.used[widths[points.feature] == 7].mean() > 0.8


def test_a_street_on_a_scan_lies_between_its_inked_sides():
    ink = cover([paved([9, 13, 18] * 4).boundary], 1.5)
    assert error(230 - 190 * ink + np.random.default_rng(0).normal(0, 8, (1, SIZE, SIZE))) < 0.3


def test_a_road_of_the_colour_of_its_sides_shows_by_being_smooth():
    rng, road = np.random.default_rng(0), cover([paved([8] * 12)])
    assert error(110 + rng.normal(0, 30, (3, SIZE, SIZE)) * (1 - 0.6 * road)) < 0.5


def test_a_layer_that_does_not_show_is_left_aside_and_named():
    image, move = planted(LAKES[:20])
    parcels = np.concatenate([scenes.houses(seed, step=17) for seed in range(3)])
    result = register(image, {"lakes": LAKES[:20], "parcels": parcels}, **NEAR)
    assert scenes.error_of(result.placement, move, LAKES[:20]) < 0.1
    assert "The polygons of parcels are not visible in the image, so they were ignored." in result.warnings
    assert set(result.points.reason[result.points.layer == "parcels"]) == {"ignored: its class is not visible"}


def test_a_dense_layer_that_does_not_show_cannot_drown_a_faint_one():
    few, move = LAKES[:12], scenes.distortion(1, shift=20)
    clutter = np.concatenate([scenes.houses(seed, step=15) for seed in range(6)])
    image = scenes.draw(np.concatenate([shapely.transform(few, move)]), contrast=(9, 6, 0))
    result = register(image, {"lakes": few, "parcels": clutter}, **NEAR)
    assert result.attempt == "single classes" and scenes.error_of(result.placement, move, few) < 0.5
