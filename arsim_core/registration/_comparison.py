"""Is the image a rigid view of the ground, or warped? Both solutions are found, and compete on all pieces.

Neither can be trusted alone. A spline can explain away a misplaced feature, and a rigid solution can leave out
the part of a warped image that does not suit it. So each is also restarted from what the other has found.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial import KDTree

import arsim_core.registration._limits as limits
from arsim_core.base import lengths
from arsim_core.matching import Peaks, find_peaks, offset_lengths, standardised
from arsim_core.models import (
    Adjustment,
    Affine,
    ModelFactory,
    Observations,
    Projective,
    by_consensus,
    looks_like_relief,
    loss_ratio,
    neighbourhoods,
    smooth_spline,
)
from arsim_core.registration._piece_matching import FAR_RADIUS, Guess
from arsim_core.registration._solution import LEAST_POINTS, Solution, exceeds_one, loosened, solve

_PAIRED = 4  # the two share most of their matches, so their ratio is as exact as that of so many times more
_DISTRICTS = 20  # each large enough for a clear peak of its own
_MOST_REGROWTHS = 3  # each may bring the next district within reach
_DISTRICT_PEAK = 3.5  # in standard deviations: what chance gives in a surface. A try that gains nothing is dropped.
_DISTRICT_LEAD = 1  # standard deviations by which that peak must beat where the district lies now
_ANCHORS = 24  # made-up points that pull lost districts to their peaks


@dataclass(frozen=True, eq=False)
class Comparison:
    rigid: Solution
    non_rigid: Solution

    @property
    def support_ratio(self) -> float:
        return self.non_rigid.support / self.rigid.support

    @cached_property
    def gain(self) -> float:
        """A spline always finds more matches. It must also predict those better than a rigid fit to them would."""
        fit = self.non_rigid.fit
        gain = float(np.sqrt(self.support_ratio * loss_ratio(by_consensus(self.rigid.model(fit.observations)), fit)))
        return min(gain, self.support_ratio) if self.rigid.level.is_photograph else gain

    @cached_property
    def lead(self) -> float:
        """By how many standard deviations the image itself bears out the non-rigid solution better."""
        return self.non_rigid.evidence.lead_over(self.rigid.evidence)

    @property
    def winner(self) -> Solution:
        return self.non_rigid if self._is_warped else self.rigid

    @property
    def loser(self) -> Solution:
        return self.rigid if self._is_warped else self.non_rigid

    @property
    def probability_of_loser(self) -> float:
        warped = exceeds_one(self.gain / self._needed_gain, _PAIRED * self.winner.support)
        # However many the matches, both kinds of image give gains between these two.
        warped = max(warped, float(np.interp(self.gain, (limits.WARP_POSSIBLE, limits.WARP_LIKELY), (0, 0.5))))
        if self._is_warped:
            return min(1 - warped, float(special.ndtr(-self.lead)), 0.5)
        if self._may_lead and (self.gain > 1 or self._is_spline_loose):
            warped = max(warped, float(special.ndtr(self.lead - limits.CLEAR_LEAD)))
        return min(warped, 0.5)

    @property
    def _may_lead(self) -> bool:
        """A photograph of flat land is hardly ever warped. There a spline that finds no more has followed the map."""
        return not self.rigid.level.is_photograph or self.support_ratio >= limits.WARP_POSSIBLE

    @property
    def _is_spline_loose(self) -> bool:
        """Whether the points fix it to no peak's width. It then predicts badly even if the image is warped."""
        return self.non_rigid.uncertainty > limits.SAME_PLACEMENT * self.non_rigid.level.factor

    @property
    def _needed_gain(self) -> float:
        """For a warp to be likelier than not. Hills are a reason to expect one."""
        return limits.WARP_POSSIBLE if self.rigid.shows_hills else limits.WARP_LIKELY

    @property
    def _is_warped(self) -> bool:
        is_possible = self.gain > limits.WARP_POSSIBLE
        if is_possible and (self.gain >= self._needed_gain or self._is_harmless):
            return True
        return self._may_lead and self.gain > 1 and self.lead >= limits.CLEAR_LEAD

    @property
    def _is_harmless(self) -> bool:
        """Whether the warp is slight and well fixed."""
        factor = self.non_rigid.level.factor
        is_well_fixed = self.non_rigid.uncertainty < limits.HARMLESS_WARP_UNCERTAINTY * factor
        return is_well_fixed and self.non_rigid.distance_to(self.rigid) < limits.SAME_PLACEMENT * factor


def compare(rigid: Solution, non_rigid: Solution) -> Comparison:
    """Where a warp seems possible, each solution first gets a second start."""

    def may_be_warped() -> bool:
        return non_rigid.support >= limits.WARP_POSSIBLE * rigid.support

    if may_be_warped():
        non_rigid = _regrown(non_rigid)
        # The rigid one may have settled on a misplaced feature. The other's points can show the majority.
        rigid = _better(rigid, _restarted(non_rigid, rigid.model))
        if _has_strayed(non_rigid, rigid):
            non_rigid = _better(non_rigid, _spline_from(loosened(rigid), rigid))
    if may_be_warped() and rigid.model is Affine:
        return _with_tilt(rigid, non_rigid)
    return Comparison(rigid, non_rigid)


def _regrown(non_rigid: Solution) -> Solution:
    for _ in range(_MOST_REGROWTHS):
        guess = _with_lost_districts(non_rigid)
        regrown = guess and _spline_from(guess, non_rigid)
        # A leap always finds something. It must gain more than a count's standard deviation, which is its root.
        if not regrown or regrown.support <= non_rigid.support + np.sqrt(non_rigid.support):
            break
        non_rigid = regrown
    return non_rigid


def _with_tilt(affine: Solution, non_rigid: Solution) -> Comparison:
    """A projective fit takes the affine one's place where it explains the warp."""
    tilted, not_affine = _restarted(non_rigid, Projective), limits.WARP_LIKELY * affine.support
    if tilted and max(tilted.support, non_rigid.support) > not_affine and _explains_all(tilted, non_rigid):
        return Comparison(tilted, non_rigid)
    if tilted and tilted.support > not_affine:  # it may still have reached a rim that the spline has lost
        non_rigid = _better(non_rigid, _spline_from(tilted.fit, tilted))
    return Comparison(affine, non_rigid)


def _restarted(non_rigid: Solution, model: ModelFactory) -> Solution | None:
    guess = by_consensus(model(non_rigid.fit.observations), rounds=1)
    return solve(non_rigid.level, guess, model, carried=non_rigid.carried)


def _spline_from(guess: Guess, beside: Solution) -> Solution | None:
    return solve(beside.level, guess, smooth_spline(beside.level.frame), carried=beside.carried)


def _explains_all(projective: Solution, non_rigid: Solution) -> bool:
    """Whether what seems a warp is the perspective of flat land. Where hills seem to show, that must win outright."""
    allowance = 1 if looks_like_relief(projective.fit, surely=True) else limits.WARP_POSSIBLE
    return non_rigid.support < allowance * projective.support


def _has_strayed(non_rigid: Solution, rigid: Solution) -> bool:
    """Whether the rigid solution has clear matches that lie beyond the other's reach."""
    clear = rigid.fit.observations[rigid.is_clear & (rigid.fit.weight > 0)]
    apart = lengths(clear.found - non_rigid.fit.warp(clear.nominal))
    return bool((apart > FAR_RADIUS * rigid.level.factor).sum() >= LEAST_POINTS)


def _better(first: Solution, second: Solution | None) -> Solution:
    return second if second and second.support > first.support else first


def _with_lost_districts(solution: Solution) -> Guess | None:
    """A spline can run astray where it leaps to an outlying district. This one is drawn to a wide search there."""
    level, fit = solution.level, solution.fit
    lost, offsets = _lost_samples(solution)
    if not len(lost):
        return None
    to_lost, _ = KDTree(lost).query(fit.observations.nominal)
    some = slice(None, None, len(lost) // _ANCHORS + 1)
    places = lost[some]
    anchors = Observations(
        nominal=places,
        found=fit.warp(places) + offsets[some],
        covariance=np.tile(np.eye(2) * level.factor**2, (len(places), 1, 1)),
        source=-1 - np.arange(len(places)),
    )
    observations = fit.observations[to_lost > level.factor].joined(anchors)
    model = smooth_spline(level.frame)(observations)
    return Adjustment.of(model, np.ones(len(observations)), rounds=1, least_prior_sd=fit.prior_sd)


def _lost_samples(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The nominal places in districts that clearly match elsewhere than the solution has them, and their offsets."""
    level, samples = solution.level, solution.samples
    district = neighbourhoods(samples.nominal, _DISTRICTS)
    template = level.template(samples, solution.fit.warp, district, samples.damped_weight)
    peaks, is_elsewhere = wide_peaks(level.grouped(samples, template, district))
    is_lost = ((peaks.height > _DISTRICT_PEAK) & is_elsewhere)[district]
    return samples.nominal[is_lost], peaks.offset[district[is_lost]] * level.factor


def wide_peaks(surfaces: np.ndarray) -> tuple[Peaks, np.ndarray]:
    """The peak of each surface, and whether that clearly beats its middle."""
    surfaces = standardised(surfaces)
    peaks = find_peaks(surfaces)
    here = surfaces[:, offset_lengths(limits.SURFACE_RADIUS) < limits.SAME_PLACEMENT].max(axis=1)
    return peaks, peaks.height > here + _DISTRICT_LEAD
