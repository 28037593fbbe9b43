"""The second step of a registration: refine each proposed placement from coarse to fine.

The limits here decide how far a refinement goes. They can cost time or a result, but cannot let a false match pass.
Heights and strengths are in standard deviations of the noise.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arsim_core.base import lengths
from arsim_core.models import ModelFactory, parametric_model, smooth_spline
from arsim_core.references import PEAK_RADIUS, SAME_PLACEMENT, Level, Levels
from arsim_core.refinement._comparison import WARP_POSSIBLE, Comparison, compare
from arsim_core.refinement._evidence import Evidence
from arsim_core.refinement._joint_matching import jointly_grown, jointly_matched, may_have_mispicked
from arsim_core.refinement._line_shifts import line_shifts
from arsim_core.refinement._piece_matching import Guess
from arsim_core.refinement._solution import UNFADED_STRENGTH, Solution, loosened, median_distance, solve
from arsim_core.search import Hypothesis, Proposal

Margin = Callable[[Evidence], float]
"""The acceptance test: the factor by which evidence passes its weakest limit. From 1 on, it is accepted."""

CONVINCING = 1.2
"""A candidate with this margin ends the search."""

HOPELESS = 6
"""A candidate below this height is given up at its second level. Acceptance needs a height of about 8."""

_HOPELESS_AT_FIRST = 4.5  # the same limit at its first level
# A hypothesis within this many of its standard deviations of a candidate would only lead to that candidate again.
_SAME_HYPOTHESIS = 1.5
# From this factor down no level is skipped, because any of them may be the last one at which the map is visible.
_LAST_LEVELS = 8

# A reference has dissolved at a level where its strength is below this share of that at its best level.
_LEAST_STRENGTH = 0.6
# After the leader has dissolved, another reference needs this strength to carry the refinement on.
_STRENGTH_TO_LEAD = 8

# The full-size level costs most. Beyond these ratios of support at half size, only the winner is solved there.
_WARP_RULED_OUT, _AFFINE_RULED_OUT = 1.03, 2


@dataclass(frozen=True, eq=False)
class Candidate:
    """A refined placement of the image."""

    solutions: list[Solution]  # the better one at each level, the finest last
    comparison: Comparison | None = None  # from the last level that had both kinds of solution
    attempt: str = ""  # the name of the attempt that proposed it

    @property
    def finest(self) -> Solution:
        return self.solutions[-1]

    def evidence(self, margin: Margin) -> Evidence:
        """Return the evidence at the first level where it is convincing, or else at the level where it is best.

        It is taken before any joint match, whose choice among all peaks would make a false match look better.
        """
        found = [(solution.grown or solution).evidence for solution in self.solutions]
        return next((one for one in found if margin(one) >= CONVINCING), None) or max(found, key=margin)

    def margin(self, margin: Margin) -> float:
        return margin(self.evidence(margin))

    def convinces(self, margin: Margin) -> bool:
        """Return True if the candidate passes the acceptance test so clearly that the search can end."""
        return self.margin(margin) >= CONVINCING and self.finest.is_on_its_lines

    def followed_by(self, parametric: Solution | None, non_rigid: Solution | None) -> Candidate:
        """Return the candidate with the better of the next level's solutions added."""
        if parametric and non_rigid:
            comparison = compare(parametric, non_rigid)
            return replace(self, solutions=[*self.solutions, comparison.winner], comparison=comparison)
        return replace(self, solutions=[*self.solutions, *filter(None, (parametric, non_rigid))])

    def at(self, factor: int) -> Solution | None:
        return next((solution for solution in self.solutions if solution.level.factor == factor), None)


def refine(proposal: Proposal, earlier: Sequence[Candidate], margin: Margin) -> list[Candidate]:
    """Return the earlier candidates, and the new ones to which the proposal's hypotheses lead."""
    found = list(earlier)
    for hypothesis in proposal.hypotheses:
        near = _SAME_HYPOTHESIS * hypothesis.sd
        known = [] if proposal.is_exact else found
        is_new = all(median_distance(candidate.finest.fit, hypothesis.warp) >= near for candidate in known)
        if is_new and (candidate := _refined(proposal, hypothesis, known, margin)):
            found.append(candidate)
    return found


def _refined(proposal: Proposal, hypothesis: Guess, earlier: list[Candidate], margin: Margin) -> Candidate | None:
    """Refine down to the last level that shows the references. Return None for no match, or for a known one."""
    level, candidate = proposal.level, Candidate([], attempt=proposal.attempt)
    parametric = solve(level, _shifted(hypothesis, _shift_onto_lines(level, hypothesis), level), parametric_model)
    if parametric is None or parametric.evidence.height < _HOPELESS_AT_FIRST:
        return candidate.followed_by(parametric, None) if parametric else None
    candidate = candidate.followed_by(parametric, _first_spline(parametric))
    while not any(_joins(candidate.finest, other) for other in earlier):
        if candidate.finest.level.factor == 1:
            # Only at full size: if the map dissolves earlier, the residuals must go on showing how rough it is.
            return _jointly_matched(candidate) if candidate.margin(margin) >= 1 else candidate
        if _is_hopeless(candidate, margin):
            return candidate
        finer = _at_finer_level(candidate, _next_level(proposal.levels, candidate, margin))
        if finer is None or _shows_less(finer.finest, candidate, margin) or _loses_warp(finer, candidate.finest):
            return candidate
        if proposal.is_exact and candidate.finest.is_on_its_lines and not finer.finest.is_on_its_lines:
            return candidate  # a street that is wide enough for the area cue has no sharp middle at a fine level
        candidate = finer
    return None


def _first_spline(parametric: Solution) -> Solution | None:
    """Grow a spline from the first parametric solution. Chance points would stop one that only grows peak by peak."""
    level = parametric.level
    splines = [solve(level, loosened(parametric), smooth_spline(level.scene.frame))]
    if parametric.has_chance_points:
        splines.append(jointly_grown(parametric))
    return max(filter(None, splines), key=lambda spline: spline.support, default=None)


def _next_level(levels: Levels, candidate: Candidate, margin: Margin) -> Level:
    """Load the next level.

    An image that is plainly not warped needs only a little of it, if the image is large or the reference is dense.
    """
    level, warp, comparison = candidate.finest.level, candidate.finest.fit.warp, candidate.comparison
    is_plain = (
        (level.scene.is_large or levels.leader.is_dense)
        and candidate.margin(margin) >= CONVINCING
        and comparison is not None
        and comparison.support_ratio < WARP_POSSIBLE
        and warp.is_parametric
        and not level.scene.relief_for_models
    )
    if (is_plain and level.scene.is_large) or not level.is_whole:
        level.features.forget()
    if not is_plain:
        return levels.level(level.factor // 2, warp)
    return levels.sparse_level(level.factor // (4 if level.factor > _LAST_LEVELS and level.scene.is_large else 2), warp)


def _jointly_matched(candidate: Candidate) -> Candidate:
    *coarser, finest = candidate.solutions
    comparison = candidate.comparison
    if not comparison or finest is not comparison.winner:
        return replace(candidate, solutions=[*coarser, jointly_matched(finest)])
    if comparison.support_ratio < WARP_POSSIBLE and not may_have_mispicked(comparison.parametric):
        return candidate
    comparison = Comparison(jointly_matched(comparison.parametric), jointly_matched(comparison.non_rigid))
    return replace(candidate, solutions=[*coarser, comparison.winner], comparison=comparison)


def _at_finer_level(candidate: Candidate, level: Level) -> Candidate | None:
    best, comparison = candidate.finest, candidate.comparison
    # A reference may be too coarse for this level. Its points from the level above still support the fit.
    carried = best.matches.absent_from(level)
    shift, spline = _shift_onto_lines(level, best.fit), smooth_spline(level.scene.frame)

    def solved(coarser: Solution, model: ModelFactory) -> Solution | None:
        return solve(level, _shifted(coarser.fit, shift, level), model, carried=carried)

    if comparison is None or best not in (comparison.parametric, comparison.non_rigid):
        parametric, non_rigid, ratio = (best, None, 1.0) if best.fit.warp.is_parametric else (None, best, np.inf)
    else:
        parametric, non_rigid, ratio = comparison.parametric, comparison.non_rigid, comparison.support_ratio
    is_last = level.factor == 1 and len(candidate.solutions) > 1
    if parametric:
        parametric = None if is_last and ratio >= _AFFINE_RULED_OUT else solved(parametric, parametric.model)
    if parametric and is_last and ratio <= _WARP_RULED_OUT and not parametric.shows_hills:
        non_rigid = None
    elif parametric and ratio <= 1:  # a spline that has gained nothing may have strayed, so it grows anew
        non_rigid = solve(level, loosened(parametric), spline, carried=carried)
    elif non_rigid:
        non_rigid = solved(non_rigid, spline)
    return candidate.followed_by(parametric, non_rigid) if parametric or non_rigid else None


def _shift_onto_lines(level: Level, guess: Guess) -> np.ndarray | None:
    """Return the shift that puts the map on the middle of its lines, if most parts of the map agree on one."""
    found, width = line_shifts(level, guess.warp), PEAK_RADIUS * level.factor
    if found is None or lengths(found.best) < width or np.median(lengths(found.resampled - found.best)) > width:
        return None
    return found.best


def _shifted(guess: Guess, shift: np.ndarray | None, level: Level) -> Guess:
    return guess if shift is None else Hypothesis(guess.warp.shifted(shift), height=0, sd=level.factor)


def _shows_less(finer: Solution, candidate: Candidate, margin: Margin) -> bool:
    """Return True if all references have dissolved at a finer level, as a road dissolves into lanes and cars."""
    strength = finer.matches.strength
    best = np.max([coarser.matches.strength for coarser in candidate.solutions], axis=0)
    needed = _LEAST_STRENGTH * best
    needed[:-1] = np.maximum(needed[:-1], _STRENGTH_TO_LEAD)
    if (strength < needed).all():
        return True
    is_weaker = (strength < np.minimum(best, UNFADED_STRENGTH)).all()
    return is_weaker and margin(finer.evidence) < 1 <= candidate.margin(margin) and not finer.outdoes(candidate.finest)


def _loses_warp(finer: Candidate, coarser: Solution) -> bool:
    """Return True if a parametric fit wins at the finer level only because the spline has lost its matches there.

    That does not show that the image is rigid. Among the lanes and kerbs of a street, a rigid fit finds many matches
    that are far from the warp. A photograph is exempt: it is rarely warped, so its spline has only stood for a tilt.
    """
    comparison = finer.comparison
    is_warped = not (coarser.fit.warp.is_parametric or coarser.level.scene.kind.is_photograph)
    if not is_warped or comparison is None or finer.finest is not comparison.parametric:
        return False
    is_apart = finer.finest.distance_to(coarser) > SAME_PLACEMENT * coarser.level.factor
    return is_apart and comparison.non_rigid.support < coarser.support


def _is_hopeless(candidate: Candidate, margin: Margin) -> bool:
    """Return True if the candidate fails the acceptance test, and its last level brought no improvement."""
    if len(candidate.solutions) < 2 or candidate.margin(margin) >= 1:
        return False
    coarser, finer = (solution.evidence.height for solution in candidate.solutions[-2:])
    return finer < max(coarser, HOPELESS)


def _joins(solution: Solution, candidate: Candidate) -> bool:
    """Return True if the solution is within a level pixel of an earlier candidate's at the same level."""
    factor = solution.level.factor
    other = candidate.at(factor)
    return other is not None and solution.distance_to(other) < factor
