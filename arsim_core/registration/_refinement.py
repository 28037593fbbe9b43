"""Coarse-to-fine refinement: from a hypothesis down the pyramid to sub-pixel control points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import lengths
from arsim_core.models import ModelFactory, rigid_model, smooth_spline
from arsim_core.registration._comparison import Comparison, compare
from arsim_core.registration._evidence import Evidence
from arsim_core.registration._level import Level
from arsim_core.registration._piece_matching import Guess
from arsim_core.registration._readings import readings
from arsim_core.registration._scene import Scene
from arsim_core.registration._solution import Solution, loosened, solve
from arsim_core.registration._vote import Hypothesis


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
        """At the level where it is clearest."""
        found = [solution.evidence for solution in self.solutions]
        return next((one for one in found if one.convinces), None) or max(found, key=lambda one: one.margin)

    @property
    def support_ratio(self) -> float:
        return self.comparison.support_ratio if self.comparison else 1.0

    def at(self, factor: int) -> Solution | None:
        return next((solution for solution in self.solutions if solution.level.factor == factor), None)


def refine(scene: Scene, level: Level, hypothesis: Guess, earlier: list[Candidate]) -> Candidate | None:
    """Goes as fine as the map's objects still show. None if they do not show, or if it joins an earlier candidate."""
    spline = smooth_spline(scene.frame)
    guesses: dict[ModelFactory, Guess] = {rigid_model: hypothesis, spline: hypothesis}
    candidate, carried = Candidate([], None), None
    while True:
        is_first = not candidate.solutions
        # A hypothesis lies too roughly to learn an appearance from, unless no finer level is to come.
        learn = not is_first or level.factor == 1
        if learn:
            guesses = _recentred(level, guesses, hypothesis if is_first else candidate.finest.fit)
        solved = {}
        for model, guess in guesses.items():
            # A spline that has gained nothing so far may have run astray. It grows anew from the rigid fit's points.
            start = loosened(*solved.values()) if solved and candidate.support_ratio <= 1 else guess
            if solution := solve(level, start, model, learn=learn, carried=carried):
                if is_first and solution.evidence.height < limits.HOPELESS_AT_FIRST:
                    return Candidate([solution], None)
                solved[model] = solution
        if not solved:
            return None if is_first else candidate

        best, comparison = next(iter(solved.values())), candidate.comparison
        if len(solved) == 2:
            comparison = compare(*solved.values(), learn=learn)
            best, solved = comparison.winner, {comparison.rigid.model: comparison.rigid, spline: comparison.non_rigid}
        if _shows_less(best, candidate):
            return candidate
        if any(_joins(best, other) for other in earlier):
            return None
        candidate = Candidate([*candidate.solutions, best], comparison)
        if level.factor == 1 or _is_hopeless(candidate):
            return candidate

        is_open = limits.WARP_RULED_OUT < candidate.support_ratio < limits.AFFINE_RULED_OUT
        is_decided = level.factor == 2 and not is_first and not is_open
        guesses = {model: solution.fit for model, solution in solved.items() if solution is best or not is_decided}
        if not level.is_whole:
            level.features.forget()
        level = scene.level(level.factor // 2, best.fit.warp)
        # The elevation model may be too coarse for this level. Its points still hold the ground between the map's.
        carried = None if level.samples.is_shading.any() else best.matches.of_shading


def _recentred(level: Level, guesses: dict[ModelFactory, Guess], best: Guess) -> dict[ModelFactory, Guess]:
    found = readings(level, best.warp)
    if found is None or lengths(found.best) < limits.PEAK_RADIUS * level.factor:
        return guesses
    return {model: Hypothesis(guess.warp.shifted(found.best), 0, level.factor) for model, guess in guesses.items()}


def _shows_less(solution: Solution, candidate: Candidate) -> bool:
    """Whether the map's objects have dissolved at this level, as a road does into its lanes and cars.

    Where the terrain's shading has led so far, that must have too. A map that hardly shows cannot lead on alone.
    """
    if not candidate.solutions:
        return False
    of_map, of_shading = solution.matches.strength
    needed = limits.LEAST_CLASS_STRENGTH * np.max([coarser.matches.strength for coarser in candidate.solutions], axis=0)
    if not needed[1]:
        return bool(of_map < needed[0])
    return bool(of_shading < needed[1] and of_map < max(needed[0], limits.HOPELESS + 2))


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
