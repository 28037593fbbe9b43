from dataclasses import replace

import numpy as np
import pytest
import shapely

from arsim_core import Refusal, register
from arsim_core.assessment import _limits
from arsim_core.models import IDENTITY, Adjustment, Observations, parametric_model, smooth_spline
from arsim_core.refinement import Candidate, Evidence
from arsim_core.refinement._solution import solve
from arsim_core.search import ATTEMPTS, Hypothesis
from tests import scenes
from tests.benchmarks._scenes import cut
from tests.core.registration.test_register import LAKES, planted
from tests.steps import levels_of

NEAR = {"max_shift": 0.1, "max_rotation": 2.5, "max_scale": 0.025}  # only for speed


def failed_checks(image, shapes, **options):
    with pytest.raises(Refusal) as refusal:
        register(image, shapes, **{**NEAR, **options})
    failed = [check for check in refusal.value.checks if not check.passed]
    assert failed[0].detail in str(refusal.value) and refusal.value.advice
    return [check.name for check in failed]


def false_alarms(result):
    return result.checks[0].figures[0]


def changed_but_in(area):
    """An image, and a map of which it shows only the lakes in that area."""
    own, other = (scenes.lakes(seed, 240, 90, radius=(3, 6)) for seed in (0, 50))
    return scenes.draw([*own[shapely.intersects(own, area)], *other[~shapely.intersects(other, area)]], 240), own


@pytest.mark.parametrize(
    ("check", "limit", "out_of_reach"),
    [
        ("Distinct peak", "LEAST_LEAD", 1e3),
        ("Halves agree", "LEAST_HALF_PEAK", 1e3),
        ("Error small enough to use", "MOST_ERROR", 1e-5),
    ],
)
def test_each_check_refuses_by_its_own_limit(check, limit, out_of_reach, monkeypatch):
    monkeypatch.setattr(_limits, limit, out_of_reach)
    monkeypatch.setattr(_limits, "MOST_CHANCE_BY_AREAS", -1)
    assert failed_checks(planted()[0], LAKES) == [check]


def test_a_match_is_refused_where_chance_would_give_it_too_often(monkeypatch):
    few = scenes.lakes(4, 160, 12)
    assert register(scenes.draw(few, 160), few, **NEAR).checks[0].passed
    monkeypatch.setattr(_limits, "MOST_FALSE_ALARMS", 1e-300)
    assert failed_checks(scenes.draw(few, 160), few) == ["Beyond chance"]
    with pytest.raises(Refusal, match=r"narrower search accepts a weaker match"):
        register(scenes.draw(few, 160), few, **NEAR)


def test_the_tries_are_those_of_the_attempts_that_ran(monkeypatch):
    few = scenes.lakes(4, 160, 12)
    image = scenes.draw(few, 160)
    narrow, first = false_alarms(register(image, few, **NEAR)), register(image, few)
    assert first.attempt == "usual range" and false_alarms(first) > 3 * narrow > 0
    for number in range(9):  # nine more attempts, which run to the end because nothing is convincing
        monkeypatch.setitem(ATTEMPTS, f"again {number}", ATTEMPTS["whole range"])
    monkeypatch.setattr(Candidate, "convinces", lambda candidate, margin: False)
    assert false_alarms(register(image, few)) > 10 * false_alarms(first)


def test_each_further_class_counts_as_more_tries():
    def choices(shapes):
        level = levels_of(planted()[0], shapes).level(1)
        return solve(level, Hypothesis(IDENTITY, 0, 8), parametric_model).evidence.choices

    assert choices({"a": LAKES[::3], "b": LAKES[1::3], "c": LAKES[2::3]}) == 7 * choices(LAKES)


@pytest.mark.parametrize("seed", range(3))
def test_roads_that_meet_other_roads_by_chance_are_refused(seed):
    with pytest.raises(Refusal, match="`max_shift`"):
        register(planted(scenes.roads(seed, 240, 8), size=240)[0], scenes.roads(seed + 10, 240, 8), **NEAR)


def test_a_ragged_shore_that_meets_a_clouds_edge_is_no_rare_chance():
    ground = np.random.default_rng(11).normal(100, 5, (1, 200, 200)).astype(np.float32)
    with pytest.raises(Refusal) as refusal:
        register(scenes.clouded(ground, 0.6, 11), cut("sample", 200)[1])
    assert false_alarms(refusal.value) > 0.1


def test_a_quarter_of_the_map_is_enough_where_it_shows_clearly_on_all_sides():
    image, lakes = changed_but_in(shapely.MultiPoint([(60, 80), (180, 160)]).buffer(35))
    assert scenes.error_of(register(image, lakes, **NEAR).placement, lambda points: points, lakes) < 0.3


def test_one_corner_of_the_map_may_be_misplaced_and_is_not_enough():
    assert failed_checks(*changed_but_in(shapely.box(0, 0, 115, 115))) == ["Halves agree"]


def test_a_repeating_pattern_is_not_matched_one_period_off():
    grid = np.array([shapely.box(x, y, x + 9, y + 7) for x in range(-120, 440, 18) for y in range(-120, 440, 16)])
    assert "Distinct peak" in failed_checks(planted(grid, shift=25, turn=0, scale=0)[0], grid)


def test_a_map_that_shows_twice_is_refused():
    lakes = scenes.lakes(1, count=25, radius=(4, 9))
    twice = np.concatenate([lakes, shapely.transform(lakes, lambda points: points + np.array([24, 11]))])
    with pytest.raises(Refusal, match=r"about as well at another position.* the pattern repeats") as refusal:
        register(scenes.draw(twice), lakes, **NEAR)
    assert [check.name for check in refusal.value.checks if not check.passed] == [
        "No distant conflict",
        "Error small enough to use",
    ]
    shifts = [guess.placement.to_pixels([[160, 160]])[0] - 160 for guess in refusal.value.guesses[:2]]
    np.testing.assert_allclose(sorted(map(tuple, shifts)), [(0, 0), (24, 11)], atol=0.5)


def test_a_model_that_is_too_stiff_is_delivered_with_its_error_unless_that_is_above_the_limit():
    image, move = planted(turn=2.3, scale=0.02)
    result = register(image, LAKES, model="shift", **NEAR)
    assert result.error_px == pytest.approx(scenes.error_of(result.placement, move, LAKES), rel=0.4)
    assert result.error_px > 2.5 and result.warnings[-1].startswith("The shift model does not fit this image.")
    assert failed_checks(image, LAKES, model="shift", max_error_px=2.5) == ["Error within your limit"]


def test_a_model_that_leaves_a_useless_error_is_refused_unless_that_error_is_accepted():
    image = planted(turn=10)[0]
    with pytest.raises(Refusal, match=r"shift model does not fit.* Leave `model` automatic"):
        register(image, LAKES, model="shift")
    assert 10 < register(image, LAKES, model="shift", max_error_px=40).error_px < 40


def test_false_placements_outside_a_small_image_are_no_evidence(monkeypatch):
    few = scenes.lakes(4, 96, 9)
    counted = register(scenes.draw(few, 96), few, **NEAR).checks[0].figures[0]
    monkeypatch.setattr("arsim_core.refinement._evidence._OVERLAP_POWER", 0)
    assert counted > 10 * register(scenes.draw(few, 96), few, **NEAR).checks[0].figures[0]


def test_a_second_layer_with_the_same_features_does_not_confirm_a_spline():
    lakes, strays = scenes.lakes(3, 320, 14), np.random.default_rng(0).normal(0, 5, (14, 2))
    level = levels_of(
        scenes.draw([shapely.affinity.translate(lake, *by) for lake, by in zip(lakes, strays)]), lakes
    ).level(1)
    nominal = level.visible(IDENTITY).nominal[::12]
    feature = shapely.distance(shapely.points(nominal)[:, None], lakes).argmin(axis=1)
    once = Observations(nominal, nominal + strays[feature], np.tile(np.eye(2) / 10, (len(nominal), 1, 1)), feature)
    heights = [
        Evidence(level, Adjustment.of(smooth_spline(level.scene.frame)(points), np.zeros(len(points)))).height
        for points in (once, once.joined(replace(once, source=feature + len(lakes))))
    ]
    assert heights[1] < 1.15 * heights[0]


def test_one_ragged_shore_on_a_smooth_edge_is_one_coincidence_however_far_its_raw_score_leads():
    rng, angles = np.random.default_rng(0), np.linspace(0, 0.8, 400)
    arc = 30 + 120 * np.column_stack([np.cos(angles), np.sin(angles)])
    shore = shapely.LineString(arc + rng.normal(0, 0.8, arc.shape))
    level = levels_of(scenes.draw([shapely.Point(30, 30).buffer(120)], 200), [shore, *scenes.lakes(0, 200, 15)]).level(
        1
    )
    points = Observations(arc, arc, np.tile(np.eye(2), (len(arc), 1, 1)), np.arange(len(arc)))
    evidence = Evidence(level, Adjustment.of(parametric_model(points), np.zeros(len(arc))))
    assert min(evidence.lead, evidence.height) > 11 and evidence.significance < 8
