"""Pieces matched as one, and two fits compared by the image itself."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from arsim_core.models import IDENTITY
from arsim_core.objects import shifted
from arsim_core.refinement import Candidate, Comparison, _refine, refine
from arsim_core.refinement._piece_matching import cut_into_pieces, match_pieces
from tests import scenes
from tests.core.registration.test_register import LAKES, planted
from tests.steps import added_error, best_candidate, error, first_proposal


@pytest.fixture(scope="module")
def among_decoys():
    """On the right, each lake is faint and has a clearer twin, each in a direction of its own."""
    move, rng = scenes.distortion(5, bend=3), np.random.default_rng(5)
    seen, is_right = shapely.transform(LAKES, move), shapely.get_x(shapely.centroid(LAKES)) > 120
    angles = rng.uniform(0, 7, is_right.sum())
    twins = [shifted(lake, 7 * np.array([np.cos(a), np.sin(a)])) for lake, a in zip(seen[is_right], angles)]
    faint = scenes.draw(seen[is_right], noise=0, contrast=(49, 35, -21))
    return best_candidate(scenes.draw(seen[~is_right], seed=5) + faint + scenes.draw(np.array(twins), noise=0)), move


@pytest.fixture(scope="module")
def warped():
    return best_candidate(planted(bend=4)[0]).comparison


def test_a_spline_that_has_picked_wrong_peaks_is_brought_back(among_decoys):
    candidate, move = among_decoys
    assert error(candidate.finest, move) < 0.3 < 1 < error(candidate.finest.grown, move)


def test_the_peaks_that_were_picked_first_count_in_the_error(among_decoys):
    candidate, _ = among_decoys
    apart = candidate.finest.distance_to(candidate.finest.grown)
    assert added_error(candidate, "few features") == pytest.approx(0.55 * apart, rel=0.02)


def test_the_test_against_chance_is_not_flattered_by_the_joint_match(among_decoys):
    finest = among_decoys[0].finest
    assert Candidate([finest], None).evidence(lambda evidence: 2) is finest.grown.evidence


def test_a_map_that_dissolves_keeps_its_own_peaks(monkeypatch):
    monkeypatch.setattr(_refine, "_shows_less", lambda *_: True)
    move = scenes.distortion(1, 480, bend=4)
    finest = best_candidate(scenes.draw(shapely.transform(LAKES, move), 480)).finest
    assert finest.level.factor == 2 and not finest.fit.warp.is_parametric and finest.grown is None


def test_the_image_bears_out_a_spline_only_where_it_is_warped(warped):
    assert warped.lead > 3 and abs(best_candidate(planted()[0]).comparison.lead) < 2
    assert warped.parametric.evidence.lead_over(warped.non_rigid.evidence) == pytest.approx(-warped.lead, abs=0.3)


@pytest.mark.parametrize(
    ("gain", "lead", "is_taken", "doubt"),
    [
        (1.2, 2.5, True, 0.006),
        (1.02, 2.5, True, 0.006),
        (1.2, 1.5, False, 0.309),
        (1.02, 1.9, False, 0.460),
        (0.9, 2.5, False, 0),
    ],
)
def test_a_warp_with_any_gain_counts_as_far_as_the_image_bears_it_out(warped, gain, lead, is_taken, doubt):
    comparison = Comparison(replace(warped.parametric), warped.non_rigid)
    vars(comparison).update(gain=gain, lead=lead)
    vars(comparison.parametric).update(shows_hills=False)
    assert (comparison.winner is comparison.non_rigid) == is_taken
    assert comparison.probability_of_loser == pytest.approx(doubt, abs=0.001)


@pytest.mark.parametrize(("uncertainty", "doubt"), [(2, 0), (3, 0.159)])
def test_a_spline_that_is_too_loose_to_gain_still_counts_by_its_lead(warped, uncertainty, doubt):
    comparison = Comparison(replace(warped.parametric), replace(warped.non_rigid))
    vars(comparison).update(gain=0.9, lead=1)
    vars(comparison.parametric).update(shows_hills=False)
    vars(comparison.non_rigid).update(uncertainty=uncertainty)
    assert comparison.winner is comparison.parametric
    assert comparison.probability_of_loser == pytest.approx(doubt, abs=0.001)


def test_a_hypothesis_whose_parametric_fit_is_known_may_still_grow_a_warp():
    proposal, test = first_proposal(planted(bend=4)[0])
    parametric = refine(proposal, [], test.margin)[0].comparison.parametric
    again = _refine._refined(
        proposal._replace(level=parametric.level), parametric.fit, [Candidate([parametric])], test.margin
    )
    assert not again.finest.fit.warp.is_parametric


def test_pieces_are_matched_from_a_fit_that_leaves_one_direction_open(warped):
    level, samples = warped.parametric.level, warped.parametric.samples
    along_a_line = 1e17 * np.array([[1, 1 + 1e-12], [1 + 1e-12, 1]])  # as rounding leaves it
    guess = SimpleNamespace(warp=IDENTITY, covariance_at=lambda nominal: np.tile(along_a_line, (len(nominal), 1, 1)))
    matches = match_pieces(level, samples, cut_into_pieces(level, samples), guess)
    assert np.isfinite(matches.observations.covariance).all() and np.isfinite(matches.distance).all()
