"""The best of all views of a photograph near a fit, by a random search on the pieces' score surfaces.

A fit to peaks settles between the features that are right and those that are a little misplaced, since a tilt lets it
reach for both. Here each feature either lies where the view puts it, or has a shift of its own, and then has no say.
Lengths are in level pixels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from arsim_core.base import EPSILON
from arsim_core.refinement._piece_matching import CERTAIN, FAR_RADIUS
from arsim_core.refinement._solution import Solution, solve
from arsim_core.search import Hypothesis

_REACH = 1.5  # the RMS move of the pieces that each parameter gives in the first draw: all together, two peaks' widths
_DRAWS = 4000  # in six dimensions, some tens of them then fall on the flank of any top within that reach
_CLIMBERS, _NEIGHBOURS = 40, 24  # the best draws climb, each to the best of so many in a round
_STEPS = 0.5 * 0.7 ** np.arange(8)  # of the rounds, as shares of the reach: down to a tenth of a pixel

_BLUR = 0.6  # how far a piece's peak lies from a true fit
_HIDDEN = 0.4  # the share of the pieces that do not show
_CLEAREST = 4  # standard deviations: real noise has a longer tail than the normal one, so a higher peak proves no more
_MOST_LOG_RATIO = 12  # likewise, for what one piece can prove
_MISPLACED_ODDS = 0.5  # up to a third of an old map has changed


@dataclass(frozen=True, eq=False)
class _Features:
    """The log-likelihood ratios of the image, against one that does not show the map."""

    of_pieces: np.ndarray  # (piece, row, col)
    member: np.ndarray  # (piece, feature): 1 or 0
    misplaced: np.ndarray  # of each feature, if it lies anywhere on its surface

    @classmethod
    def of(cls, solution: Solution) -> _Features:
        matches, (surfaces, expected) = solution.matches, solution.piece_surfaces()
        height = np.minimum(expected, _CLEAREST) / np.sqrt(1 - _HIDDEN)
        scores, height = ndimage.gaussian_filter(surfaces, (0, _BLUR, _BLUR)), height[:, None, None]
        shown = np.exp(np.minimum(height * scores - height**2 / 2, _MOST_LOG_RATIO))
        of_pieces = np.log(_HIDDEN + (1 - _HIDDEN) * shown) * matches.observations.weight[:, None, None]
        source = matches.observations.source
        member = (source[:, None] == np.unique(source)).astype(float)
        anywhere = special.logsumexp(member.T @ of_pieces.reshape(len(member), -1), axis=1) - np.log(shown[0].size)
        return cls(of_pieces, member, anywhere + np.log(_MISPLACED_ODDS))

    def in_place(self, moves: np.ndarray) -> np.ndarray:
        """For (view, feature), from the moves (view, piece, 2)."""
        cols, rows = np.moveaxis(moves + FAR_RADIUS, -1, 0)
        pieces = np.broadcast_to(np.arange(len(self.member)), cols.shape)
        return ndimage.map_coordinates(self.of_pieces, [pieces, rows, cols], order=1, mode="nearest") @ self.member


def at_best_mode(solution: Solution) -> Solution:
    """Unchanged unless it is a plane fit to a photograph."""
    level, fit, observations = solution.level, solution.fit, solution.matches.observations
    if not level.scene.kind.has_square_pixels or level.scene.relief_for_models or solution.carried:
        return solution
    features, prior = _Features.of(solution), fit.model.prior_information
    design = fit.model.design_at(observations.nominal, fit.warp(observations.nominal)) / level.factor

    def log_posterior(changes: np.ndarray) -> np.ndarray:
        in_place = features.in_place(np.tensordot(changes, design, (1, 2)))
        return np.logaddexp(in_place, features.misplaced).sum(axis=1) - (fit.parameters + changes) ** 2 @ prior / 2

    information = np.einsum("nap,naq->pq", design, design) / len(design) / _REACH**2 + np.diag(prior + EPSILON)
    change = _highest(log_posterior, np.linalg.cholesky(np.linalg.inv(information)))
    misplaced = np.unique(observations.source)[features.in_place((design @ change)[None])[0] < features.misplaced]
    guess = Hypothesis(fit.model.warp(fit.parameters + change), height=0, sd=CERTAIN * level.factor)
    return solve(level, guess, solution.model, most_rounds=1, ignored=misplaced) or solution


def _highest(function: Callable[[np.ndarray], np.ndarray], spread: np.ndarray) -> np.ndarray:
    """Its top near 0. `spread` takes standard normal draws to the places that are tried."""
    rng, size = np.random.default_rng(0), len(spread)
    places = np.vstack([np.zeros(size), rng.normal(size=(_DRAWS, size)) @ spread.T])
    places = places[np.argsort(-function(places))[:_CLIMBERS]]
    for step in _STEPS:
        moves = rng.normal(size=(_CLIMBERS, _NEIGHBOURS, size)) @ spread.T * step
        moves[:, 0] = 0
        tried = places[:, None] + moves
        places = tried[np.arange(_CLIMBERS), function(tried.reshape(-1, size)).reshape(_CLIMBERS, -1).argmax(axis=1)]
    return places[function(places).argmax()]
