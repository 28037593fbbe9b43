"""The choice between a parametric and a non-rigid solution. Both are found, and they compete on all pieces.

Neither can be trusted alone. A spline can bend to fit a misplaced feature. A parametric fit can reject the part of a
warped image that does not suit it. So each is also restarted from what the other has found.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial import KDTree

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
from arsim_core.references import SAME_PLACEMENT, SURFACE_RADIUS
from arsim_core.refinement._piece_matching import FAR_RADIUS, Guess
from arsim_core.refinement._solution import LEAST_POINTS, Solution, exceeds_one, loosened, solve

# The gain is how many times better the non-rigid solution predicts held-out matches. A map's own errors give a small
# gain, and a real warp a large one. These values were measured on real scenes.
WARP_POSSIBLE = 1.1  # from this gain on, each solution gets a second start from the other
_WARP_LIKELY = 1.28  # from this gain on, a warp is more likely than not
_CLEAR_LEAD = 2  # if the image favours the spline by this many standard deviations, any gain is enough
_HARMLESS_UNCERTAINTY = 1.3  # in level pixels: a possible warp is taken if it is slight, and fixed at least this well

# The two solutions share most matches, so the ratio of their supports is as exact as with this many times more.
_PAIRED = 4
# The samples are cut into this many districts, each large enough for a clear peak of its own.
_DISTRICTS = 20
# A spline is regrown at most this often. Each time it may reach one more district.
_MOST_REGROWTHS = 3
# A district is lost if it has a peak of this height elsewhere, which beats its present score by this lead.
_DISTRICT_PEAK, _DISTRICT_LEAD = 3.5, 1
# This many artificial points pull the lost districts to their peaks.
_ANCHORS = 24


@dataclass(frozen=True, eq=False)
class Comparison:
    """A parametric and a non-rigid solution at one level."""

    parametric: Solution
    non_rigid: Solution

    @property
    def support_ratio(self) -> float:
        return self.non_rigid.support / self.parametric.support

    @cached_property
    def gain(self) -> float:
        """How many times better the spline is.

        A spline always finds more matches. So it must also predict them better than a parametric fit to them does.
        """
        fit = self.non_rigid.fit
        gain = float(
            np.sqrt(self.support_ratio * loss_ratio(by_consensus(self.parametric.model(fit.observations)), fit))
        )
        return min(gain, self.support_ratio) if self.parametric.level.scene.kind.is_photograph else gain

    @cached_property
    def lead(self) -> float:
        """How much better the non-rigid solution matches the image than the other, in standard deviations."""
        return self.non_rigid.evidence.lead_over(self.parametric.evidence)

    @property
    def winner(self) -> Solution:
        return self.non_rigid if self._is_warped else self.parametric

    @property
    def loser(self) -> Solution:
        return self.parametric if self._is_warped else self.non_rigid

    @property
    def probability_of_loser(self) -> float:
        warped = exceeds_one(self.gain / self._needed_gain, _PAIRED * self.winner.support)
        # However many matches there are, gains between these two limits occur with and without a warp.
        warped = max(warped, float(np.interp(self.gain, (WARP_POSSIBLE, _WARP_LIKELY), (0, 0.5))))
        if self._is_warped:
            return min(1 - warped, float(special.ndtr(-self.lead)), 0.5)
        if self._may_lead and (self.gain > 1 or self._is_spline_loose):
            warped = max(warped, float(special.ndtr(self.lead - _CLEAR_LEAD)))
        return min(warped, 0.5)

    @property
    def _may_lead(self) -> bool:
        """False for a photograph whose spline finds no more matches. That spline only follows the map's errors."""
        return not self.parametric.level.scene.kind.is_photograph or self.support_ratio >= WARP_POSSIBLE

    @property
    def _is_spline_loose(self) -> bool:
        """True if the spline is more uncertain than a peak is wide. It then predicts badly even in a warped image."""
        return self.non_rigid.uncertainty > SAME_PLACEMENT * self.non_rigid.level.factor

    @property
    def _needed_gain(self) -> float:
        """The gain from which a warp is more likely than not. It is lower if hills displace the points."""
        return WARP_POSSIBLE if self.parametric.shows_hills else _WARP_LIKELY

    @property
    def _is_warped(self) -> bool:
        is_possible = self.gain > WARP_POSSIBLE
        if is_possible and (self.gain >= self._needed_gain or self._is_harmless):
            return True
        return self._may_lead and self.gain > 1 and self.lead >= _CLEAR_LEAD

    @property
    def _is_harmless(self) -> bool:
        """True if the warp is slight, and the points fix it well."""
        factor = self.non_rigid.level.factor
        is_well_fixed = self.non_rigid.uncertainty < _HARMLESS_UNCERTAINTY * factor
        return is_well_fixed and self.non_rigid.distance_to(self.parametric) < SAME_PLACEMENT * factor


def compare(parametric: Solution, non_rigid: Solution) -> Comparison:
    """Compare two solutions. If a warp seems possible, first give each a second start from the other."""

    def may_be_warped() -> bool:
        return non_rigid.support >= WARP_POSSIBLE * parametric.support

    if may_be_warped():
        non_rigid = _regrown(non_rigid)
        # The parametric fit may have settled on a misplaced feature. The spline's points reveal the majority.
        parametric = _better(parametric, _restarted(non_rigid, parametric.model))
        if _has_strayed(non_rigid, parametric):
            non_rigid = _better(non_rigid, _spline_from(loosened(parametric), parametric))
    if may_be_warped() and parametric.model is Affine:
        return _with_tilt(parametric, non_rigid)
    return Comparison(parametric, non_rigid)


def _regrown(non_rigid: Solution) -> Solution:
    for _ in range(_MOST_REGROWTHS):
        guess = _with_lost_districts(non_rigid)
        regrown = guess and _spline_from(guess, non_rigid)
        # A wide search always finds something. So the support must grow by more than its standard deviation.
        if not regrown or regrown.support <= non_rigid.support + np.sqrt(non_rigid.support):
            break
        non_rigid = regrown
    return non_rigid


def _with_tilt(affine: Solution, non_rigid: Solution) -> Comparison:
    """Replace the affine solution by a projective one, if a tilt explains the apparent warp."""
    tilted, not_affine = _restarted(non_rigid, Projective), _WARP_LIKELY * affine.support
    if tilted and max(tilted.support, non_rigid.support) > not_affine and _explains_all(tilted, non_rigid):
        return Comparison(tilted, non_rigid)
    if tilted and tilted.support > not_affine:  # it may have reached a border that the spline has lost
        non_rigid = _better(non_rigid, _spline_from(tilted.fit, tilted))
    return Comparison(affine, non_rigid)


def _restarted(non_rigid: Solution, model: ModelFactory) -> Solution | None:
    guess = by_consensus(model(non_rigid.fit.observations), rounds=1)
    return solve(non_rigid.level, guess, model, carried=non_rigid.carried)


def _spline_from(guess: Guess, beside: Solution) -> Solution | None:
    return solve(beside.level, guess, smooth_spline(beside.level.scene.frame), carried=beside.carried)


def _explains_all(projective: Solution, non_rigid: Solution) -> bool:
    """Return True if a tilt explains the apparent warp. If hills seem to displace the points, it must win outright."""
    allowance = 1 if looks_like_relief(projective.fit, surely=True) else WARP_POSSIBLE
    return non_rigid.support < allowance * projective.support


def _has_strayed(non_rigid: Solution, parametric: Solution) -> bool:
    """Return True if the parametric solution has clear matches that the spline is too far away to find."""
    clear = parametric.fit.observations[parametric.is_clear & (parametric.fit.weight > 0)]
    apart = lengths(clear.found - non_rigid.fit.warp(clear.nominal))
    return bool((apart > FAR_RADIUS * parametric.level.factor).sum() >= LEAST_POINTS)


def _better(first: Solution, second: Solution | None) -> Solution:
    return second if second and second.support > first.support else first


def _with_lost_districts(solution: Solution) -> Guess | None:
    """Return a spline that is pulled to where a wide search finds the districts that the solution has lost, if any."""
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
    model = smooth_spline(level.scene.frame)(observations)
    return Adjustment.of(model, np.ones(len(observations)), rounds=1, least_prior_sd=fit.prior_sd)


def _lost_samples(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Return the nominal positions and offsets of the samples whose districts clearly match somewhere else."""
    level, samples = solution.level, solution.samples
    district = neighbourhoods(samples.nominal, _DISTRICTS)
    template = level.template(samples, solution.fit.warp, district, samples.damped_weight)
    peaks, is_elsewhere = wide_peaks(level.group_surfaces(samples, template, district))
    is_lost = ((peaks.height > _DISTRICT_PEAK) & is_elsewhere)[district]
    return samples.nominal[is_lost], peaks.offset[district[is_lost]] * level.factor


def wide_peaks(surfaces: np.ndarray) -> tuple[Peaks, np.ndarray]:
    """Return the peak of each wide surface, and whether it is clearly higher than the surface's middle."""
    surfaces = standardised(surfaces)
    peaks = find_peaks(surfaces)
    here = surfaces[:, offset_lengths(SURFACE_RADIUS) < SAME_PLACEMENT].max(axis=1)
    return peaks, peaks.height > here + _DISTRICT_LEAD
