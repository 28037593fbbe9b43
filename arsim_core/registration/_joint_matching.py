"""All pieces matched as one, where they are too faint to be trusted singly. Lengths are in level pixels.

A solution that grows peak by peak picks a few by chance where it is uncertain, and then keeps to them. So it is fitted
once more to the pieces' whole surfaces, and its points are sought only close to that fit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arsim_core.matching import surface_offsets
from arsim_core.models import Likelihoods, propagated, smooth_spline
from arsim_core.registration._piece_matching import CERTAIN, FAR_RADIUS
from arsim_core.registration._solution import Solution, solve
from arsim_core.registration._vote import Hypothesis

_PASSES = 2  # a spline learns its directions from the points, so the second has better ones
_BLUR = 0.7  # how far a piece's peak lies from a true fit: a good map's error, and the surface's whole steps

# What a piece may be like. The fit hardly depends on these shares, as long as each case is allowed for.
_VISIBILITIES = {0: 0.5, 1: 0.3, 2.2: 0.2}  # times the height that its class's mean would give it: hidden, usual, clear
_MISPLACED = 0.2  # the share that shows anywhere but where the map has it
_CLEAREST = 5  # standard deviations: real noise has a longer tail than the normal one, so a higher peak proves no more


def may_have_mispicked(solution: Solution) -> bool:
    """A spline was uncertain while it grew, however certain it has become."""
    return not solution.fit.warp.is_rigid or solution.uncertainty > CERTAIN * solution.level.factor


def jointly_matched(solution: Solution) -> Solution:
    """Unchanged if there is no need, or if it rests on matches from a coarser level, which have no surfaces here."""
    if solution.carried or not may_have_mispicked(solution):
        return solution
    level, joint = solution.level, solution
    model = solution.model if solution.fit.warp.is_rigid else smooth_spline(level.frame)
    for _ in range(_PASSES):
        guess = Hypothesis(propagated(joint.fit, _likelihoods(joint)), height=0, sd=CERTAIN * level.factor)
        joint = solve(level, guess, model, most_rounds=1) or joint
    return replace(joint, grown=solution)


def _likelihoods(solution: Solution) -> Likelihoods:
    level, warp, nominal = solution.level, solution.fit.warp, solution.matches.observations.nominal
    surfaces, expected = solution.piece_surfaces()
    return Likelihoods(
        nominal=nominal,
        blur=_BLUR**2 * np.eye(2) + warp.parallax_covariance(nominal) / level.factor**2,
        offsets=surface_offsets(FAR_RADIUS).reshape(-1, 2),
        step=level.factor,
        ratio=_ratios(surfaces.reshape(len(nominal), -1), expected),
    )


def _ratios(scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """From scores (piece, offset) in standard deviations of their noise, and each piece's usual height."""
    scores, shown = np.minimum(scores, 2 * _CLEAREST), np.zeros(scores.shape)
    for visibility, share in _VISIBILITIES.items():
        height = np.minimum(visibility * expected, _CLEAREST)[:, None]
        shown += share * np.exp(height * scores - height**2 / 2)
    anywhere = shown.mean(axis=1, keepdims=True)
    beyond = np.minimum(anywhere, 1)  # the surface's rim: no likelier than noise, nor than what lies within
    misplaced = _MISPLACED / (1 - _MISPLACED) * anywhere
    return (shown + misplaced) / (beyond + misplaced)
