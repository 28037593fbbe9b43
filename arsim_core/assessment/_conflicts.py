"""Conflicts: a class or a district of the map that matches clearly, but at another offset than the rest.

A robust fit follows the majority and ignores the others, but the majority may be the part that is wrong. So a conflict
causes a warning, and adds to the error.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arsim_core.assessment._own_offsets import Group, clearest_offset
from arsim_core.base import Advice, lengths
from arsim_core.models import District, Warp, likeliest_seam, smooth_spline
from arsim_core.references import SAME_PLACEMENT, SURFACE_RADIUS, Level, reference_of
from arsim_core.refinement import Candidate, Solution

_ENOUGH_SAMPLES = 8000  # more samples are so close together that they repeat each other
_MOST_CONFLICTS = 3  # at one level. More would hardly change the error.


@dataclass(frozen=True, eq=False)
class Conflict:
    """A class or a district, whose features match at an offset from where the rest of the map puts them."""

    group: Group
    rest: Warp  # the fit to the rest of the map
    offset: np.ndarray  # in the scene's pixels
    probability: float  # that the group is right and the rest of the map is wrong

    def includes(self, nominal: np.ndarray, class_index: np.ndarray) -> np.ndarray:
        """Return a mask of the samples or points that belong to the group."""
        return self.group.includes(nominal) if isinstance(self.group, District) else class_index == self.group

    def variance_at(self, nominal: np.ndarray, fit: Warp) -> np.ndarray:
        """Return the mean square error of a fit, over the possible causes of the conflict.

        Inside a district, the offset is as likely to be a seam in the image as an error of the map.
        """
        probability = np.full(len(nominal), self.probability)
        if isinstance(self.group, District):
            probability[self.group.includes(nominal)] = 0.5
        apart = self.rest(nominal) - fit(nominal)
        return (1 - probability) * lengths(apart) ** 2 + probability * lengths(apart + self.offset) ** 2

    @property
    def advice(self) -> Advice:
        return Advice.MASK_ONE_PART if isinstance(self.group, District) else Advice.OMIT_MISPLACED_LAYER

    def finding(self, solution: Solution) -> str:
        """Say which layers or which part of the image disagree, and by how much."""
        level, matches = solution.level, solution.matches
        apart, nominal = f"{lengths(self.offset) * level.scene.reduction:.0f} px", matches.observations.nominal
        is_own = self.includes(nominal, matches.class_index)
        if isinstance(self.group, District):
            is_own[self.group.depth(nominal).argmin()] = True
            part = level.scene.frame.part_at(solution.fit.warp(nominal[is_own]).mean(axis=0))
            name = level.overlays[reference_of(matches.class_index[is_own]).min()].reference.name
            return f"In the {part} of the image, {name} matches {apart} away from where the rest of it matches."
        own, others = (
            " and the ".join(str(level.classes[number]) for number in np.unique(matches.own_class[chosen]))
            for chosen in (is_own, matches.is_found & ~is_own)
        )
        return f"The {own or level.classes[self.group]} match {apart} away from the {others or 'rest of the map'}."

    def warning(self, solution: Solution) -> str:
        """Return the finding with its likely cause."""
        cause = (
            "The image may have a seam, or that part of the map may be misplaced."
            if isinstance(self.group, District)
            else "Check the CRS and the datum of these layers, and leave out the one that is misplaced."
        )
        return f"{self.finding(solution)} The error includes this. {cause}"


def conflicts_of(candidate: Candidate) -> list[Conflict]:
    """Return the conflicts of a candidate. The coarser levels reveal the offsets that are too large for the finest."""
    found, reach = list(_seam(candidate)), 0.0
    # Every second level is enough, because an offset beyond one level's reach is still clear at four times its factor.
    coarsest, *finer = candidate.solutions
    for solution in (*finer[::-2], coarsest):
        found += _lost_groups(solution.level, candidate.finest.fit.warp, reach, found)
        reach = (SURFACE_RADIUS - SAME_PLACEMENT) * solution.level.factor
    return found


def _seam(candidate: Candidate) -> Iterator[Conflict]:
    """Yield a district whose points were found, but only because the fit bends or stretches to reach them."""
    finest, comparison = candidate.finest, candidate.comparison
    level, parametric = finest.level, comparison.parametric if comparison else candidate.solutions[0]
    if not parametric.fit.warp.is_parametric:
        return
    spline = finest.fit.refitted(smooth_spline(level.scene.frame)) if finest.fit.warp.is_parametric else finest.fit
    seam = likeliest_seam(parametric.model(spline.observations), spline)
    # The spline has chosen these points, which favours it. So a seam need not win by any margin.
    if seam and seam.gain > 1 and lengths(seam.offset) > SAME_PLACEMENT * level.factor:
        yield Conflict(seam.district, seam.rest, seam.offset, seam.share)


def _lost_groups(level: Level, warp: Warp, least_offset: float, known: list[Conflict]) -> list[Conflict]:
    """Return the groups that match more than `least_offset` pixels of the scene away from a warp, and are not known."""
    samples = level.visible(warp, _ENOUGH_SAMPLES)
    found: list[Conflict] = []
    for _ in range(_MOST_CONFLICTS):
        for conflict in (*known, *found):
            samples = samples[~conflict.includes(samples.nominal, samples.class_index)]
        if not len(samples) or not (own := clearest_offset(level, samples, warp, least_offset / level.factor)):
            break
        # Each layer has a datum of its own, so a class is one witness, however long its outlines are. Two witnesses
        # that agree with each other count for much more than one.
        probability = own.share if isinstance(own.group, District) else 1 / (1 + max(own.agreeing_classes, 1) ** 2)
        found.append(Conflict(own.group, warp, own.offset * level.factor, probability))
    return found
