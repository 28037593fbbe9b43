import numpy as np
import pytest
import shapely

from arsim_core import Refusal, register
from arsim_core.registration import _acceptance, _limits
from tests import scenes
from tests.core.registration.test_register import LAKES, planted

NEAR = {"max_shift": 0.1, "max_rotation": 2.5, "max_scale": 0.025}  # only for speed


def failed_checks(image, shapes, **options):
    with pytest.raises(Refusal) as refusal:
        register(image, shapes, **{**NEAR, **options})
    failed = [check for check in refusal.value.checks if not check.passed]
    assert failed[0].detail in str(refusal.value)
    return [check.name for check in failed]


@pytest.mark.parametrize(
    ("check", "limit", "out_of_reach"),
    [
        ("No slip", "LEAST_LEAD", 1e3),
        ("Halves agree", "LEAST_HALF_PEAK", 1e3),
        ("One placement", "MOST_ERROR", 1e-3),
    ],
)
def test_each_check_refuses_by_its_own_limit(check, limit, out_of_reach, monkeypatch):
    monkeypatch.setattr(_limits, limit, out_of_reach)
    assert failed_checks(planted()[0], LAKES) == [check]


def test_a_match_is_refused_where_chance_would_give_it_too_often(monkeypatch):
    few = scenes.lakes(4, 160, 12)
    assert register(scenes.draw(few, 160), few, **NEAR).checks[0].passed
    monkeypatch.setattr(_limits, "MOST_FALSE_ALARMS", 1e-300)
    assert failed_checks(scenes.draw(few, 160), few) == ["Beyond chance"]


def test_a_wider_search_counts_more_tries(monkeypatch):
    def false_alarms(**extent):
        return float(register(image, few, **extent).checks[0].detail.split("up to ")[1].split()[0])

    few = scenes.lakes(4, 160, 12)
    image = scenes.draw(few, 160)
    monkeypatch.setattr(_acceptance, "_NEVER", 0)
    assert false_alarms() > 5 * false_alarms(**NEAR) > 0


@pytest.mark.parametrize("seed", range(3))
def test_roads_that_meet_other_roads_by_chance_are_refused(seed):
    with pytest.raises(Refusal):
        register(planted(scenes.roads(seed, 240, 8), size=240)[0], scenes.roads(seed + 10, 240, 8), **NEAR)


def test_a_repeating_pattern_is_not_matched_one_period_off():
    grid = np.array([shapely.box(x, y, x + 9, y + 7) for x in range(-120, 440, 18) for y in range(-120, 440, 16)])
    assert "No slip" in failed_checks(planted(grid, shift=25, turn=0, scale=0)[0], grid)


def test_a_map_that_shows_twice_is_refused():
    lakes = scenes.lakes(1, count=25, radius=(4, 9))
    twice = np.concatenate([lakes, shapely.transform(lakes, lambda points: points + np.array([24, 11]))])
    assert failed_checks(scenes.draw(twice), lakes) == ["One placement"]


def test_a_model_that_is_too_stiff_is_refused_unless_its_error_is_accepted():
    image, move = planted(turn=2.3, scale=0.02)
    assert failed_checks(image, LAKES, model="shift") == ["The model fits"]
    result = register(image, LAKES, model="shift", max_error_px=20, **NEAR)
    assert result.error_px == pytest.approx(scenes.error_of(result.placement, move, LAKES), rel=0.4)
