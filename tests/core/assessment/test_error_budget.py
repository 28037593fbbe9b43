"""What adds to a match's error, and splines that run astray."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import ndimage

from arsim_core import ImageKind, Window
from arsim_core.models import Adjustment, Affine, Observations, Projective, smooth_spline
from arsim_core.refinement import Candidate, _comparison, _refine
from tests import scenes
from tests.core.registration.test_register import LAKES, planted
from tests.steps import added_error, best_candidate, error, first_proposal


def test_neighbours_share_the_errors_of_a_rough_map_but_not_the_noise_under_an_exact_one():
    fit = best_candidate(planted(bend=2)[0]).finest.fit
    exact, rough = (np.median(fit.model.weight(scale) / fit.observations.weight) for scale in (fit.scale, 2))
    assert exact == pytest.approx(1) and rough == pytest.approx(1 / 5, rel=0.05)


@pytest.mark.parametrize("roughness", [0, 1])
def test_hills_add_to_the_error_but_a_smooth_warp_that_leans_one_way_does_not(roughness):
    hills = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(320, 320)), 8)

    def move(xy):
        height = roughness * ndimage.map_coordinates(hills / hills.std(), xy.T, order=1, mode="nearest")
        return xy + np.outer(height + 3 * np.sin(xy[:, 0] / 55), (0.6, 0.8))

    candidate = best_candidate(scenes.draw(shapely.transform(LAKES, move)))
    assert candidate.comparison.parametric.shows_hills
    assert added_error(candidate, "Hills") == pytest.approx(roughness * candidate.finest.uncertainty)


def test_a_coarser_level_that_shows_the_map_as_well_elsewhere_adds_to_the_error():
    here, beside = (best_candidate(scenes.draw(shapely.transform(LAKES, lambda xy, s=s: xy + s))) for s in (0, (3, 0)))
    beside = replace(beside.finest, matches=here.finest.matches)
    assert added_error(Candidate([beside, here.finest], None), "at low resolution") == pytest.approx(3 / 2, rel=0.05)


def test_the_error_by_offset_features_is_what_planted_offsets_cause():
    rng, feature = np.random.default_rng(0), np.repeat(np.arange(5), 12)
    nominal = rng.uniform(0, 300, (5, 2))[feature] + rng.normal(0, 10, (60, 2))
    exact = Observations(nominal, nominal, np.tile(np.diag([1.0, 4.0]), (60, 1, 1)), feature)

    def fitted(offsets):
        return Adjustment.of(Affine(replace(exact, found=nominal + offsets[feature])), np.zeros(60), rounds=1)

    errors = [fitted(offsets).warp(nominal) - nominal for offsets in rng.normal(0, 2, (400, 5, 2))]
    stated = fitted(np.zeros((5, 2))).variance_by_offsets(np.full(60, 2), nominal)
    assert stated.mean() == pytest.approx(2 * np.square(errors).mean(), rel=0.1)


def test_only_faint_features_may_be_offset_as_a_whole():
    solution = best_candidate(planted()[0]).finest
    clear, faint = (
        Candidate([replace(solution, matches=replace(solution.matches, score=solution.matches.score * 0 + score))])
        for score in (6, 2)
    )
    assert added_error(clear, "clearly visible") == 0
    assert added_error(faint, "clearly visible") > solution.uncertainty


def test_a_possible_warp_adds_to_the_error_however_many_the_matches():
    comparison = best_candidate(planted(bend=4)[0]).comparison
    vars(comparison).update(gain=1.19, lead=0)
    vars(comparison.parametric).update(support=1e4, shows_hills=False)
    assert comparison.winner is comparison.parametric
    added = added_error(Candidate([comparison.parametric], comparison), "whether the image is warped")
    assert added == pytest.approx(comparison.parametric.distance_to(comparison.non_rigid) / 2, rel=0.1)


@pytest.mark.parametrize(
    ("of_tilt", "of_warp", "is_hilly", "is_taken"),
    [(124, 130, False, True), (124, 126, False, False), (124, 130, True, False), (140, 130, True, True)],
)
def test_a_tilt_that_explains_a_likely_warp_takes_its_place(of_tilt, of_warp, is_hilly, is_taken, monkeypatch):
    comparison = best_candidate(planted()[0]).comparison
    parametric, non_rigid = comparison.parametric, comparison.non_rigid
    tilted = replace(parametric, fit=parametric.fit.refitted(Projective))
    for solution, support in (parametric, 100), (tilted, of_tilt), (non_rigid, of_warp):
        vars(solution).update(support=support)
    monkeypatch.setattr(_comparison, "solve", lambda level, guess, model, **_: tilted if model is Projective else None)
    monkeypatch.setattr(_comparison, "looks_like_relief", lambda fit, surely: is_hilly)
    assert _comparison.compare(parametric, non_rigid).parametric is (tilted if is_taken else parametric)


def test_a_spline_that_has_strayed_beyond_its_reach_is_grown_anew():
    image, move = planted(bend=1.5)
    comparison = best_candidate(image).comparison
    points = comparison.non_rigid.fit.observations
    astray = replace(points, found=points.found + (0, 90) * ((points.nominal[:, :1] - 200).clip(0) / 100) ** 2)
    fit = Adjustment.of(smooth_spline(Window(0, 0, 320, 320))(astray), np.ones(len(astray)))
    strayed = replace(comparison.non_rigid, fit=fit)
    vars(strayed)["support"] = 0.97 * comparison.non_rigid.support
    assert error(_comparison.compare(comparison.parametric, strayed).non_rigid, move) < 0.3 < 10 < error(strayed, move)


@pytest.mark.parametrize(("gain", "is_taken"), [(3, False), (30, True)])
def test_a_leap_to_a_lost_district_must_gain_more_than_chance_gives(gain, is_taken, monkeypatch):
    comparison = best_candidate(planted(bend=3)[0]).comparison
    leapt = replace(comparison.non_rigid)
    vars(leapt)["support"] = comparison.non_rigid.support + gain
    monkeypatch.setattr(_comparison, "_with_lost_districts", lambda solution: "a leap")
    monkeypatch.setattr(_comparison, "solve", lambda level, guess, *_, **__: leapt if guess == "a leap" else None)
    assert (_comparison.compare(comparison.parametric, comparison.non_rigid).non_rigid is leapt) == is_taken


@pytest.mark.parametrize(
    ("kept", "kind", "last_factor"), [(0.5, "orthoimage", 2), (1.1, "orthoimage", 1), (0.5, "camera frame", 1)]
)
def test_a_warp_stays_if_its_spline_loses_the_map_at_a_finer_level(kept, kind, last_factor, monkeypatch):
    at_finer_level = _refine._at_finer_level

    def with_rigid_winner(candidate, level):
        finer = at_finer_level(candidate, level)
        vars(finer.comparison).update(gain=0.6, lead=0)
        vars(finer.comparison.non_rigid).update(support=kept * candidate.finest.support)
        return replace(finer, solutions=[*candidate.solutions, finer.comparison.parametric])

    monkeypatch.setattr(_refine, "_at_finer_level", with_rigid_winner)
    monkeypatch.setattr(_refine, "_shows_less", lambda *_: False)
    proposal, test = first_proposal(planted(bend=9)[0], ImageKind(kind))
    proposal = proposal._replace(level=proposal.levels.level(2), hypotheses=proposal.hypotheses[:1])
    assert _refine.refine(proposal, [], test.margin)[0].finest.level.factor == last_factor
