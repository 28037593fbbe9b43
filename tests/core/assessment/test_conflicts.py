"""Layers and districts that match at another offset than the rest of the map."""

import numpy as np
import pytest
import shapely

from arsim_core import Refusal, Window, register
from arsim_core.base import Advice
from arsim_core.models import Adjustment, Affine, Observations, likeliest_seam, smooth_spline
from arsim_core.objects import shifted
from tests import scenes
from tests.core.registration.test_acceptance import NEAR
from tests.core.registration.test_error import misses
from tests.core.registration.test_register import planted

LAKES = scenes.lakes(2, count=90, radius=(4, 8))
CENTRES = shapely.get_coordinates(shapely.centroid(LAKES))
IMAGE, MOVE = planted(LAKES)


def with_district(is_inside, offset):
    return np.where(is_inside, shifted(LAKES, np.array(offset)), LAKES)


def failed(refusal):
    return [check.name for check in refusal.value.checks if not check.passed]


def test_two_layers_that_disagree_a_little_are_named_and_the_error_covers_both():
    result = register(IMAGE, {"lakes": LAKES[::2], "ponds": shifted(LAKES[1::2], np.array([6, 4]))}, **NEAR)
    (warning,) = result.warnings
    assert all(words in warning for words in ("polygons of lakes", "polygons of ponds", "match 7 px away"))
    assert result.error_px == pytest.approx(np.hypot(6, 4) / np.sqrt(2), rel=0.2)
    assert any(reason.startswith("conflict") for reason in result.points.reason)


def test_two_layers_that_are_far_apart_are_refused_but_two_against_one_are_not():
    far = shifted(LAKES[2::3], np.array([-9, 9]))
    with pytest.raises(Refusal, match=r"two positions.* 13 px") as refusal:
        register(IMAGE, {"lakes": LAKES[::3], "ponds": far}, **NEAR)
    assert "No distant conflict" in failed(refusal) and refusal.value.guesses
    result = register(IMAGE, {"lakes": LAKES[::3], "pools": LAKES[1::3], "ponds": far}, **NEAR)
    assert scenes.error_of(result.placement, MOVE, LAKES) < 0.2
    assert result.warnings[0].startswith("The polygons of ponds match 13 px away")


def test_a_layer_that_matches_nowhere_is_invisible_and_no_conflict():
    result = register(IMAGE, {"lakes": LAKES, "parcels": scenes.houses(1)}, **NEAR)
    assert result.warnings == ("The polygons of parcels are not visible in the image, so they were ignored.",)
    assert result.error_px < 0.2


@pytest.mark.parametrize(
    ("is_inside", "offset", "part"),
    [
        (CENTRES[:, 0] > 220, (4, 3), "middle right"),
        (CENTRES[:, 1] < 110, (-3, 7), "upper centre"),
        (np.hypot(*(CENTRES - (60, 260)).T) < 90, (12, 9), "lower left"),
    ],
)
def test_a_misplaced_district_is_named_and_the_error_covers_both_explanations(is_inside, offset, part):
    result = register(IMAGE, with_district(is_inside, offset), **NEAR)
    assert result.warnings[0].startswith(f"In the {part} of the image, the map matches {np.hypot(*offset):.0f} px away")
    allowed = 2 * result.error_at(MOVE(CENTRES)) + 0.5
    assert np.mean(misses(result, MOVE, CENTRES) < allowed) > 0.95
    as_a_seam = CENTRES + np.outer(is_inside, offset)
    assert np.mean(np.hypot(*(result.placement.to_pixels(as_a_seam) - MOVE(CENTRES)).T) < allowed) > 0.95


def test_a_large_district_that_matches_far_away_is_refused():
    with pytest.raises(Refusal, match="two positions") as refusal:
        register(IMAGE, with_district(CENTRES[:, 0] > 195, (-6, 14)), **NEAR)
    assert "No distant conflict" in failed(refusal)
    assert refusal.value.advice == (Advice.MASK_ONE_PART,)


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_warp_under_clouds_is_no_conflict(seed):
    image, _ = planted(LAKES, seed=seed, bend=2 * seed)
    result = register(scenes.clouded(image, 0.3, seed), LAKES, **NEAR)
    assert not [warning for warning in result.warnings if "px away" in warning]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("has_seam", [True, False])
def test_a_jump_of_the_points_is_a_seam_but_a_wave_is_not(seed, has_seam):
    rng = np.random.default_rng(seed)
    nominal, angle = rng.uniform(0, 600, (150, 2)), rng.uniform(0, 7)
    across = (nominal - 300) @ (np.cos(angle), np.sin(angle))
    found = (
        nominal + np.outer(across > 70 if has_seam else np.sin(across / 120), (4, -3)) + rng.normal(0, 0.3, (150, 2))
    )
    observations = Observations(nominal, found, np.tile(0.09 * np.eye(2), (150, 1, 1)), np.arange(150))
    spline = Adjustment.of(smooth_spline(Window(0, 0, 600, 600))(observations), np.ones(150))
    seam = likeliest_seam(Affine(observations), spline)
    assert (seam.gain > 1.1) == has_seam
    if has_seam:
        assert np.mean(seam.district.includes(nominal) == (across > 70)) > 0.94
        np.testing.assert_allclose(seam.offset, (4, -3), atol=0.5)
