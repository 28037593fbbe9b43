"""Joint matching: a fit to the whole score surfaces of all pieces, for pieces that are too faint to trust singly.

A solution that grows peak by peak picks some wrong peaks where it is uncertain, and then keeps them. So it is fitted
once more to the whole surfaces, and its points are then searched for only close to that fit.
Lengths are in level pixels.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arsim_core.matching import surface_offsets
from arsim_core.models import Likelihoods, propagated, smooth_spline
from arsim_core.refinement._piece_matching import CERTAIN, FAR_RADIUS
from arsim_core.refinement._solution import Solution, loosened, solve
from arsim_core.search import Hypothesis

_PASSES = 2  # a spline learns its directions from the points, so the second pass has better ones
_GROWING_PASSES = 4  # each reaches up to `FAR_RADIUS` farther
_LARGE_WARP = 0.035  # the prior of a growing spline, as a share of the image's side: three times the usual one
_BLUR = 0.7  # the typical distance of a piece's peak from a true fit, by a good map's error and whole-pixel steps

# The share of the pieces that are hidden, typical and clear, by their height relative to the mean of their class.
# The fit hardly depends on these shares, as long as each case is allowed for.
_VISIBILITIES = {0: 0.5, 1: 0.3, 2.2: 0.2}
_MISPLACED = 0.2  # the share of the pieces that are visible somewhere else than where the map has them
_CLEAREST = 5  # real noise has a longer tail than the normal distribution, so a higher peak proves no more


def may_have_mispicked(solution: Solution) -> bool:
    """Return True if the solution is uncertain enough to pick wrong peaks. A spline always was, while it grew."""
    return not solution.fit.warp.is_parametric or solution.uncertainty > CERTAIN * solution.level.factor


def jointly_matched(solution: Solution) -> Solution:
    """Match all pieces jointly. This is skipped if it is not needed, or if some matches come from a coarser level."""
    if solution.carried or not may_have_mispicked(solution):
        return solution
    level, joint = solution.level, solution
    model = solution.model if solution.fit.warp.is_parametric else smooth_spline(level.scene.frame)
    for _ in range(_PASSES):
        guess = Hypothesis(propagated(joint.fit, _likelihoods(joint)), height=0, sd=CERTAIN * level.factor)
        joint = solve(level, guess, model, most_rounds=1) or joint
    return replace(joint, grown=solution)


def jointly_grown(parametric: Solution) -> Solution | None:
    """Grow a spline from a parametric solution by joint matches. Among faint pieces, that reaches a far larger warp."""
    level, joint = parametric.level, replace(parametric, fit=loosened(parametric))
    frame = level.scene.frame
    for _ in range(_GROWING_PASSES):
        loose = replace(joint.fit, prior_sd=_LARGE_WARP * min(frame.width, frame.height))
        guess = Hypothesis(propagated(loose, _likelihoods(joint)), height=0, sd=CERTAIN * level.factor)
        if not (grown := solve(level, guess, smooth_spline(frame), most_rounds=1)):
            return None
        joint = grown
    return joint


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
    """Return the likelihood ratio of each score (piece, offset), given the height expected of each piece."""
    scores, shown = np.minimum(scores, 2 * _CLEAREST), np.zeros(scores.shape)
    for visibility, share in _VISIBILITIES.items():
        height = np.minimum(visibility * expected, _CLEAREST)[:, None]
        shown += share * np.exp(height * scores - height**2 / 2)
    anywhere = shown.mean(axis=1, keepdims=True)
    beyond = np.minimum(anywhere, 1)  # outside the surface: at most as likely as noise, or as inside it
    misplaced = _MISPLACED / (1 - _MISPLACED) * anywhere
    return (shown + misplaced) / (beyond + misplaced)
