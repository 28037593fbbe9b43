"""When matching and fitting stop taking turns."""

from dataclasses import replace

from arsim_core.models import smooth_spline
from arsim_core.registration import _solution
from arsim_core.registration._piece_matching import match_pieces
from tests.core.registration.test_error_budget import best_candidate
from tests.core.registration.test_register import planted


def test_a_spline_that_still_moves_is_matched_again_however_uncertain_it_is(monkeypatch):
    def vaguely(level, samples, piece, guess):
        guesses.append(guess)
        matches = match_pieces(level, samples, piece, guess)
        observations = replace(matches.observations, covariance=1e4 * matches.observations.covariance)
        return replace(matches, observations=observations)

    rigid, guesses = best_candidate(planted(bend=3)[0]).comparison.rigid, []
    monkeypatch.setattr(_solution, "match_pieces", vaguely)
    _solution.solve(rigid.level, _solution.loosened(rigid), smooth_spline(rigid.level.frame))
    assert len(guesses) > 1
