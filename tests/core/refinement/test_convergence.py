"""When matching and fitting stop taking turns."""

from dataclasses import replace

from arsim_core.models import smooth_spline
from arsim_core.refinement import _solution
from arsim_core.refinement._piece_matching import match_pieces
from tests.core.registration.test_register import planted
from tests.steps import best_candidate


def test_a_spline_that_still_moves_is_matched_again_however_uncertain_it_is(monkeypatch):
    def vaguely(level, samples, piece, guess):
        guesses.append(guess)
        matches = match_pieces(level, samples, piece, guess)
        observations = replace(matches.observations, covariance=1e4 * matches.observations.covariance)
        return replace(matches, observations=observations)

    parametric, guesses = best_candidate(planted(bend=3)[0]).comparison.parametric, []
    monkeypatch.setattr(_solution, "match_pieces", vaguely)
    _solution.solve(parametric.level, _solution.loosened(parametric), smooth_spline(parametric.level.scene.frame))
    assert len(guesses) > 1
