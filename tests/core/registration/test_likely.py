"""A refusal says whether its best match is likely."""

import numpy as np
import pytest
import shapely

from arsim_core import Refusal, fit, locate, register
from arsim_core.assessment import AcceptanceTest, Check
from arsim_core.base import Advice
from arsim_core.objects import shifted
from arsim_core.registration import _steps
from tests import scenes
from tests.core.registration.test_acceptance import NEAR, changed_but_in
from tests.core.registration.test_locate import SHOWN, VALUES


def refusal_of(search, *arguments, **options):
    with pytest.raises(Refusal) as caught:
        search(*arguments, **options)
    refusal = caught.value
    assert refusal.is_likely == ("likely to be right" in str(refusal)) == (Advice.ACCEPT_LIKELY in refusal.advice)
    return refusal


def test_a_match_in_one_corner_is_likely():
    refusal = refusal_of(register, *changed_but_in(shapely.box(0, 0, 115, 115)), **NEAR)
    assert refusal.is_likely and np.abs(refusal.guesses[0].placement.to_pixels([[60, 60]]) - 60).max() < 1


def test_another_place_is_not_likely():
    assert not refusal_of(register, scenes.draw(scenes.lakes(2, 200), 200), scenes.lakes(3, 200), **NEAR).is_likely


def test_a_repeating_pattern_is_not_likely():
    grid = np.array([shapely.box(x, y, x + 9, y + 7) for x in range(-60, 260, 18) for y in range(-60, 260, 16)])
    assert not refusal_of(register, scenes.draw(grid, 200), grid, **NEAR).is_likely


@pytest.mark.parametrize("copies", [1, 2])
def test_a_place_is_likely_only_if_no_other_is_as_good(copies, monkeypatch):
    monkeypatch.setattr(_steps, "match_checks", lambda match: (Check("Planted", False, "It fails."),))
    monkeypatch.setattr("arsim_core.search._plan._STRETCHES", (1,))
    shapes = np.concatenate([shifted(SHOWN, (400 * copy, 0)) for copy in range(copies)])
    assert refusal_of(locate, VALUES, shapes, ground_pixel=1).is_likely == (copies == 1)


def test_the_points_of_a_kept_match_carry_its_mark_into_the_next_fit():
    image, shapes = changed_but_in(shapely.box(0, 0, 115, 115))
    refusal = refusal_of(register, image, shapes, **NEAR)
    result = fit(refusal.guesses[0].points, image)
    assert not result.overruled and fit(result.despite(refusal).points, image).overruled == refusal.cause


@pytest.mark.parametrize(("elsewhere", "is_accepted"), [(1e-4, False), (0.5, True)])
def test_a_false_place_that_beats_chance_raises_the_limit_for_the_best_one(elsewhere, is_accepted, monkeypatch):
    def is_first(evidence):
        return evidence.level.scene.image.placement.to_map(np.zeros((1, 2)))[0, 0] < 600

    monkeypatch.setattr(AcceptanceTest, "false_alarms", lambda _, evidence: 1e-6 if is_first(evidence) else elsewhere)
    monkeypatch.setattr("arsim_core.search._plan._STRETCHES", (1,))
    shapes = np.concatenate([SHOWN, shifted(SHOWN, (600, 0))])
    if is_accepted:
        assert [place.fits for place in locate(VALUES, shapes, ground_pixel=1).places][:2] == [True, False]
    else:
        refusal = refusal_of(locate, VALUES, shapes, ground_pixel=1)
        assert "nearly as well in another place" in str(refusal) and not refusal.is_likely
