"""Coarse-to-fine refinement: from a hypothesis down the pyramid to sub-pixel control points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import lengths
from arsim_core.models import ModelFactory, rigid_model, smooth_spline
from arsim_core.registration._comparison import Comparison, compare
from arsim_core.registration._evidence import Evidence
from arsim_core.registration._joint_matching import jointly_matched, may_have_mispicked
from arsim_core.registration._level import Level
from arsim_core.registration._mode_seeking import at_best_mode
from arsim_core.registration._piece_matching import Guess
from arsim_core.registration._readings import readings
from arsim_core.registration._scene import Scene
from arsim_core.registration._solution import Solution, loosened, solve
from arsim_core.registration._vote import Hypothesis

_LAST_LEVELS = 8  # from this factor down none is skipped, since any of them may be the last to show the map


@dataclass(frozen=True, eq=False)
class Candidate:
    """A hypothesis, refined."""

    solutions: list[Solution]  # the better one at each level, the finest last
    comparison: Comparison | None  # at the last level where both kinds were solved

    @property
    def finest(self) -> Solution:
        return self.solutions[-1]

    @property
    def evidence(self) -> Evidence:
        """At the first level where it convinces, or else where it comes nearest to that.

        It is taken before any joint match, whose choice among all peaks would flatter a false one.
        """
        found = [(solution.grown or solution).evidence for solution in self.solutions]
        return next((one for one in found if one.convinces), None) or max(found, key=lambda one: one.margin)

    @property
    def convinces(self) -> bool:
        return self.evidence.convinces and self.finest.is_on_its_lines

    @property
    def is_plainly_rigid(self) -> bool:
        """Whether no warp seems possible, and there are no heights to fit."""
        is_unwarped = self.comparison and self.comparison.support_ratio < limits.WARP_POSSIBLE
        return bool(is_unwarped and self.finest.fit.warp.is_rigid and not self.finest.level.relief)

    def followed_by(self, rigid: Solution | None, non_rigid: Solution | None) -> Candidate:
        """With the better of the next level's solutions."""
        if rigid and non_rigid:
            comparison = compare(rigid, non_rigid)
            return Candidate([*self.solutions, comparison.winner], comparison)
        return Candidate([*self.solutions, *filter(None, (rigid, non_rigid))], self.comparison)

    def at(self, factor: int) -> Solution | None:
        return next((solution for solution in self.solutions if solution.level.factor == factor), None)


def refine(scene: Scene, level: Level, hypothesis: Guess, earlier: list[Candidate]) -> Candidate | None:
    """Goes as fine as the map's objects still show. None if they do not show, or if it joins an earlier candidate."""
    guess = _shifted(hypothesis, _to_better_reading(level, hypothesis), level)
    rigid = solve(level, guess, rigid_model)
    if rigid is None or rigid.evidence.height < limits.HOPELESS_AT_FIRST:
        return Candidate([rigid], None) if rigid else None
    rigid = at_best_mode(rigid)
    non_rigid = solve(level, loosened(rigid), smooth_spline(scene.frame))
    candidate = Candidate([], None).followed_by(rigid, non_rigid)
    while not any(_joins(candidate.finest, other) for other in earlier):
        if level.factor == 1:
            return _settled(candidate)
        if _is_hopeless(candidate):
            return candidate
        level = _next_level(scene, candidate)
        finer = _at_finer_level(candidate, level)
        if finer is None or _shows_less(finer.finest, candidate):
            return candidate
        candidate = finer
    return None


def _next_level(scene: Scene, candidate: Candidate) -> Level:
    """A large image that is plainly rigid needs little of each level, and only every other coarse one."""
    level, warp = candidate.finest.level, candidate.finest.fit.warp
    is_plain = scene.is_large and candidate.evidence.convinces and candidate.is_plainly_rigid
    if is_plain or not level.is_whole:
        level.features.forget()
    if not is_plain:
        return scene.level(level.factor // 2, warp)
    return scene.sparse_level(level.factor // (4 if level.factor > _LAST_LEVELS else 2), warp)


def _settled(candidate: Candidate) -> Candidate:
    """With its pieces matched jointly, unless chance explains it.

    This is for full size only. Where the map dissolves before, the residuals must go on showing how rough it is.
    """
    *coarser, finest = candidate.solutions
    comparison = candidate.comparison
    if candidate.evidence.false_alarms >= 1:
        return candidate
    if not comparison or finest is not comparison.winner:
        return Candidate([*coarser, jointly_matched(finest)], comparison)
    if comparison.support_ratio < limits.WARP_POSSIBLE and not may_have_mispicked(comparison.rigid):
        return candidate
    comparison = Comparison(jointly_matched(comparison.rigid), jointly_matched(comparison.non_rigid))
    return Candidate([*coarser, comparison.winner], comparison)


def _at_finer_level(candidate: Candidate, level: Level) -> Candidate | None:
    best, comparison = candidate.finest, candidate.comparison
    # The elevation model may be too coarse for this level. Its points still hold the ground between the map's.
    carried = None if level.samples.is_shading.any() else best.matches.of_shading
    shift, spline = _to_better_reading(level, best.fit), smooth_spline(level.frame)

    def solved(coarser: Solution, model: ModelFactory) -> Solution | None:
        return solve(level, _shifted(coarser.fit, shift, level), model, carried=carried)

    if comparison is None or best not in (comparison.rigid, comparison.non_rigid):
        rigid, non_rigid, ratio = (best, None, 1.0) if best.fit.warp.is_rigid else (None, best, np.inf)
    else:
        rigid, non_rigid, ratio = comparison.rigid, comparison.non_rigid, comparison.support_ratio
    is_last = level.factor == 1 and len(candidate.solutions) > 1  # which costs most
    if rigid:
        rigid = None if is_last and ratio >= limits.AFFINE_RULED_OUT else solved(rigid, rigid.model)
        rigid = rigid and at_best_mode(rigid)
    if rigid and is_last and ratio <= limits.WARP_RULED_OUT and not rigid.shows_hills:
        non_rigid = None
    elif rigid and ratio <= 1:  # a spline that has gained nothing may have run astray, so it grows anew
        non_rigid = solve(level, loosened(rigid), spline, carried=carried)
    elif non_rigid:
        non_rigid = solved(non_rigid, spline)
    return candidate.followed_by(rigid, non_rigid) if rigid or non_rigid else None


def _to_better_reading(level: Level, guess: Guess) -> np.ndarray | None:
    """The shift from where the guess has the lines to where most of the map would rather have them."""
    found, width = readings(level, guess.warp), limits.PEAK_RADIUS * level.factor
    if found is None or lengths(found.best) < width or np.median(lengths(found.resampled - found.best)) > width:
        return None
    return found.best


def _shifted(guess: Guess, shift: np.ndarray | None, level: Level) -> Guess:
    return guess if shift is None else Hypothesis(guess.warp.shifted(shift), height=0, sd=level.factor)


def _shows_less(solution: Solution, candidate: Candidate) -> bool:
    """Whether the map's objects have dissolved at this level, as a road does into its lanes and cars.

    Where the terrain's shading has led so far, that must have too. A map that hardly shows cannot lead on alone.
    """
    of_map, of_shading = solution.matches.strength
    best = np.max([coarser.matches.strength for coarser in candidate.solutions], axis=0)
    needed = limits.LEAST_CLASS_STRENGTH * best
    if not needed[1]:
        is_fading = (
            of_map < min(best[0], limits.UNFADED_CLASS) and solution.evidence.margin < 1 <= candidate.evidence.margin
        )
        return bool(of_map < needed[0] or (is_fading and not solution.outdoes(candidate.finest)))
    return bool(of_shading < needed[1] and of_map < max(needed[0], limits.LEADING_CLASS))


def _is_hopeless(candidate: Candidate) -> bool:
    """Whether it falls short, and a finer level has not helped."""
    if len(candidate.solutions) < 2 or candidate.evidence.margin >= 1:
        return False
    coarser, finer = (solution.evidence.height for solution in candidate.solutions[-2:])
    return finer < max(coarser, limits.HOPELESS)


def _joins(solution: Solution, candidate: Candidate) -> bool:
    factor = solution.level.factor
    other = candidate.at(factor)
    return other is not None and solution.distance_to(other) < factor
