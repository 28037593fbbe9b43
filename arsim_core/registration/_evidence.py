"""How far a placement stands above false placements of the same map on the same image.

A long straight road that meets a straight line in the image by chance scores highly, and is still one coincidence. So
the map is cut into stripes that keep such a road together, and each stripe's score counts only by its rank among
those at other offsets (van der Waerden's normal scores). By chance, their sum is close to normal, far into its tail.

A ragged shore that meets a cloud's edge is one coincidence too, but faces every way, and so lies in many stripes. So
the match must stand as high in compact districts, unless its scores alone lead every other placement by as much.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial import KDTree

import arsim_core.registration._limits as limits
from arsim_core.base import EPSILON, renumbered
from arsim_core.matching import Template, offset_lengths, peak_to_sidelobe_ratio, standardised
from arsim_core.models import Adjustment, neighbourhoods
from arsim_core.registration._level import Level, MapSamples

_ENOUGH_SAMPLES = 8000  # closer ones along an outline repeat each other
_STRIPES = _DISTRICTS = 32  # each counts up to 3.4 standard deviations, so a quarter of them could just carry a match
_SATURATED = 0.9 * 3.4 * _STRIPES**0.5  # a height for which nearly every stripe must have its very best score there
_DIRECTIONS = 6  # 30 degrees apart: a road that bends by less stays in one stripe
_USUAL = 0.75  # a quantile: the stripes below it may lie under cloud
_CUTS = (1, 0), (0, 1), (1, 1), (1, -1)  # the map is halved across each of these directions
_IN_PEAK = offset_lengths(limits.SURFACE_RADIUS) < limits.PEAK_RADIUS
_ELSEWHERE = offset_lengths(limits.SURFACE_RADIUS) > limits.SECOND_PEAK_RADIUS


@dataclass(frozen=True, eq=False)
class Evidence:
    """For one fit at one level. Each figure is measured when it is first asked for."""

    level: Level
    fit: Adjustment

    @cached_property
    def height(self) -> float:
        """In standard deviations of chance, if the stripes are independent."""
        return _height(self._of_stripes)

    @property
    def false_alarms(self) -> float:
        """How many of the placements that the search may have tried would match as well by chance."""
        return self._tries * float(special.ndtr(-self._significance))

    @cached_property
    def margin(self) -> float:
        """The factor by which its weakest figure passes its limit. One that fails spares the work of the others."""
        needed = -float(special.ndtri(limits.MOST_FALSE_ALARMS / self._tries))
        margin = min(self.height / needed, self.lead / limits.LEAST_LEAD)
        if margin < 1:
            return margin
        return min(margin, self._significance / needed, self.weakest_half / limits.LEAST_HALF_PEAK)

    @property
    def convinces(self) -> bool:
        return self.margin >= limits.CONVINCING

    @cached_property
    def dependence(self) -> float:
        """How many times more widely chance really scatters, as where the streets of a grid match all at once.

        It is measured with the map turned half round, which keeps its directions and its periods.
        """
        samples, template = self._placed
        turned = replace(template, position=2 * template.position.mean(axis=0) - template.position)
        return max(float(_summed_normal_scores(self.level.grouped(samples, turned, _stripes(turned))).std()), 1)

    @cached_property
    def lead(self) -> float:
        """Over the highest other peak nearby, in standard deviations of chance."""
        total, noise = self._of_stripes.sum(axis=0), np.sqrt(self._of_stripes.var(axis=(1, 2)).sum())
        return float((total[_IN_PEAK].max() - total[_ELSEWHERE].max()) / (noise + EPSILON))

    @cached_property
    def weakest_half(self) -> float:
        """The least peak-to-sidelobe ratio among the halves of the map."""
        samples, template = self._placed
        along = samples.nominal @ np.transpose(_CUTS)
        sides, sector = np.unique(along > np.median(along, axis=0), axis=0, return_inverse=True)
        halves = np.tensordot(np.hstack([sides, ~sides]).T, self.level.grouped(samples, template, sector.ravel()), 1)
        return min(peak_to_sidelobe_ratio(half, limits.PEAK_RADIUS, limits.SIDELOBE_RADIUS) for half in halves)

    def lead_over(self, other: Evidence) -> float:
        """Over another fit at this level, by a paired test among the districts. In standard deviations of chance.

        However far one district leads, it counts as one.
        """
        samples, ours = self._placed
        district, peaks = neighbourhoods(samples.nominal, _DISTRICTS), []
        for template in (ours, other._held_out(samples)):
            peaks.append(standardised(self.level.grouped(samples, template, district))[:, _IN_PEAK].max(axis=1))
        leads = peaks[0] - peaks[1]
        return float(leads.sum() / (np.linalg.norm(leads) + EPSILON))

    @cached_property
    def _significance(self) -> float:
        """Where the ranks have run out, no one coincidence carries the match, and the scores themselves count."""
        by_stripes = (max(self.height, self.lead) if self.height > _SATURATED else self.height) / self.dependence
        return by_stripes if self.lead >= by_stripes else min(by_stripes, max(self.lead, self._district_height))

    @property
    def _district_height(self) -> float:
        samples, template = self._placed
        return _height(self.level.grouped(samples, template, neighbourhoods(samples.nominal, _DISTRICTS)))

    @cached_property
    def _tries(self) -> float:
        """A spline multiplies them by the distinct shapes that each of its modes can take: its Occam factor."""
        model = self.fit.model
        moves = model.design[:, :, model.has_prior].reshape(2 * len(model.design), -1) * self.fit.prior_sd
        variances = np.linalg.eigvalsh(moves.T @ moves / len(moves)).clip(0) / self.level.factor**2
        return self.level.tries * float(np.sqrt(1 + variances).prod())

    @cached_property
    def _placed(self) -> tuple[MapSamples, Template]:
        samples = self.level.visible(self.fit.warp, _ENOUGH_SAMPLES)
        return samples, self._held_out(samples)

    def _held_out(self, samples: MapSamples) -> Template:
        """Each neighbourhood is placed by the fit to the others, so that the fit cannot vouch for itself.

        A spline can lay any one smooth road onto another, so there each feature is placed by the others.
        """
        level, fit = self.level, self.fit
        _, nearest = KDTree(fit.observations.nominal).query(samples.nominal)
        template = level.template(samples, fit.warp, np.zeros(len(samples), int), samples.damped_weight)
        residual = fit.held_out if fit.warp.is_rigid else fit.cross_validated(fit.observations.source_fold)
        held_out = template.position + (fit.residual - residual)[nearest] / level.factor
        return replace(template, position=held_out)

    @cached_property
    def _of_stripes(self) -> np.ndarray:
        samples, template = self._placed
        return self.level.grouped(samples, template, _stripes(template))


def _stripes(template: Template) -> np.ndarray:
    """Numbers groups of about equal size, whose samples face one way and lie side by side."""
    angle = np.arctan2(template.normal[:, 1], template.normal[:, 0])
    grid = np.angle(template.weight @ np.exp(4j * angle)) / 4  # so that the streets of a town lie amid their groups
    direction = np.rint((angle - grid) * _DIRECTIONS / np.pi).astype(int) % _DIRECTIONS
    stripe = direction * _STRIPES
    for own in (direction == number for number in np.unique(direction)):
        facing = np.angle(np.exp(2j * angle[own]).sum()) / 2
        lane = template.position[own] @ (np.cos(facing), np.sin(facing)) // limits.SAME_PLACEMENT
        rank = np.searchsorted(np.sort(lane), lane)  # equal within one line, so that it stays whole
        stripe[own] += rank * max(round(_STRIPES * own.mean()), 1) // own.sum()
    return renumbered(stripe)


def _height(surfaces: np.ndarray) -> float:
    return float(_summed_normal_scores(surfaces)[_IN_PEAK].max())


def _summed_normal_scores(surfaces: np.ndarray) -> np.ndarray:
    """Of unit variance, if the surfaces are independent. None counts more than the usual one."""
    scores = surfaces.reshape(len(surfaces), -1)
    normal, of_ranks = np.empty(scores.shape), special.ndtri((np.arange(scores.shape[1]) + 0.5) / scores.shape[1])
    np.put_along_axis(normal, np.argsort(scores, axis=1), of_ranks, axis=1)
    spread = scores.std(axis=1)
    weight = np.minimum(spread, np.quantile(spread, _USUAL))
    return (weight @ normal / (np.linalg.norm(weight) + EPSILON)).reshape(surfaces.shape[1:])
