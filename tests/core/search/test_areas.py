"""The area cue, stretched pixels, and what must not change a verdict."""

import numpy as np
import pytest
import shapely

from arsim_core import ArrayImage, Refusal, Window, locate, register
from arsim_core.assessment import _limits
from arsim_core.base import workers_for
from arsim_core.models import corrected
from arsim_core.search import ATTEMPTS, Poses, Sweep, _propose, cues_for
from arsim_core.search._area_matching import _on_the_ground
from arsim_core.search._correlation import Matches
from arsim_core.search._plan import Plan
from arsim_core.search._shortlist import chance_of_lead
from tests import plans, scenes
from tests.core.registration.test_acceptance import NEAR
from tests.core.registration.test_locate import LAND, MIDDLE, MOVE, SHOWN, VALUES
from tests.core.search.test_sweep import ROWS_DOWN, Pickling, plane_of

SIZE = 400
TOWN = plans.town(1, 900, 85)


def sheet(style, seed):
    """A plan of the town's middle, the function from the map to it, and the corners of its middle on the map."""
    move = scenes.view(np.array([450, 450]), turn=70 * seed, size=SIZE)
    inner = np.array([shapely.box(330, 330, 570, 570)])
    return plans.plan(shapely.transform(TOWN, move), SIZE, style, seed), move, inner


def best_by_areas(values, shapes, executor=None):
    image, plane = ArrayImage(values), plane_of(shapes, 900)
    sweep = Sweep(image.frame, [plane], cues_for([plane]), Poses(0.9, 1.1))
    with workers_for(executor) as workers:
        return list(sweep.locations(image, [sweep.plan.areas], workers))


@pytest.mark.parametrize(("seed", "style", "executor"), [(1, "stippled", None), (2, "frontage", Pickling(2))])
def test_a_plan_with_blank_streets_stands_out_by_its_areas(seed, style, executor):
    values, move, inner = sheet(style, seed)
    (best,) = best_by_areas(values, TOWN, executor)
    assert best.chance < 1e-4 and scenes.error_of(corrected(ROWS_DOWN, best.warp), move, inner) < 2


def test_another_town_does_not_stand_out():
    assert all(best.chance > 0.01 for best in best_by_areas(sheet("coloured", 3)[0], plans.town(2, 900, 85)))


def test_the_chance_of_a_lead_is_calibrated():
    tails = np.sort(np.random.default_rng(0).exponential(size=(2000, 200)) + 5)[:, :-37:-1] ** (1 / 1.5)
    chances = np.array([chance_of_lead(scores) for scores in tails])
    assert np.allclose([(chances < bound).mean() for bound in (0.01, 0.1, 0.5)], (0.01, 0.1, 0.5), rtol=0.4)


def test_areas_and_pieces_together_pass_a_limit_that_the_pieces_alone_miss(monkeypatch):
    values, move, _ = sheet("hatched", 4)
    streets = shapely.transform(TOWN, lambda points: move(points) + np.array([9, -6]))
    monkeypatch.setattr(_limits, "MOST_FALSE_ALARMS", 1e-12)
    monkeypatch.setattr("arsim_core.search._range.Tries.count", lambda *_: 1e60)
    result = register(values, streets, **NEAR)
    assert np.abs(result.placement.to_pixels([[209, 194]]) - 200).max() < 2
    monkeypatch.delitem(ATTEMPTS, "sweep by areas")
    with pytest.raises(Refusal, match="by chance"):
        register(values, streets, **NEAR)


@pytest.mark.parametrize(("of_lines", "winner"), [((0.3, 0.6, 0.2), 14), ((0.6, 0.3, 0.2), 10)])
def test_lines_decide_between_the_ground_and_leaning_roofs(of_lines, winner):
    peaks = Matches(np.array([10, 14, 90], complex), np.ones(3, complex), np.array([2, 0.9, 0.5]))
    best = _on_the_ground(peaks, np.array(of_lines), arm=16).best(1)
    assert best.centre == winner and best.score == 2


def test_pixels_that_are_twice_as_high_as_wide_are_found(monkeypatch):
    monkeypatch.setattr("arsim_core.search._plan._STRETCHES", (-3,))  # the other looks would only cost time
    squeeze = np.array([1.38, 0.72])

    def move(points):
        return (scenes.view(MIDDLE)(points) - 120) * squeeze + 120

    values, shown = scenes.photograph(LAND, move)
    result = locate(values, LAND, ground_pixel=1)
    assert result.attempt == "stretch that matched" and scenes.error_of(result.placement, move, shown) < 0.3


def test_the_narrowest_vote_finds_what_a_wide_one_does():
    lakes = scenes.lakes(4, 200, 14)
    result = register(scenes.draw(lakes, 200), lakes, max_shift=0, max_rotation=0, max_scale=0)
    assert result.attempt == "usual range"


def test_the_order_of_the_layers_changes_nothing():
    layers = {"lakes": scenes.lakes(1, 240, 20), "roads": scenes.roads(1, 240)}
    values = scenes.draw(np.concatenate(list(layers.values())), 240, noise=25)
    first, second = (register(values, dict(order), **NEAR) for order in (layers.items(), reversed(layers.items())))
    assert np.array_equal(first.points.colrow, second.points.colrow) and first.error_px == second.error_px


def test_the_likely_scales_come_first_and_the_costly_ones_after_the_areas():
    def pixels(looks):
        return [band.pixel for look in looks for band in look.bands]

    frame, planes = Window(0, 0, 500, 500), [plane_of([], 6000)]
    first, areas, rest, *_ = Plan(frame, planes, Poses(0.2, 30)).looks
    assert areas.by_areas and pixels([first, rest]) == sorted(pixels([first, rest]), reverse=True)
    hinted = pixels([Plan(frame, planes, Poses(0.2, 30, likely_pixels=(2, 2.1))).whole])
    assert 1.5 < hinted[0] < 2.8 and sorted(hinted) == sorted(pixels([first, rest]))


def test_a_location_that_leads_the_sweep_survives_a_poor_vote(monkeypatch):
    votes, best_hypotheses = [], _propose.best_hypotheses

    def first_fails(*arguments, **options):
        votes.append(arguments)
        return best_hypotheses(*arguments, **options) if len(votes) > 1 else []

    monkeypatch.setattr(_propose, "best_hypotheses", first_fails)
    monkeypatch.setattr(Plan, "looks", property(lambda plan: [plan.whole]))
    result = locate(VALUES, {"lakes": LAND[::2], "ponds": LAND[1::2]}, ground_pixel=1)
    assert result.attempt == "single classes" and scenes.error_of(result.placement, MOVE, SHOWN) < 0.2
