"""The evidence for a fit: how far its score is above that of false placements of the same references.

A long straight road that meets a straight line in the image by chance has a high score, but is only one coincidence.
So the samples are cut into stripes that keep such a road together. A stripe's score counts only by its rank among the
scores at other offsets (van der Waerden's normal scores). By chance, their sum is close to normal far into its tail.

A ragged shore that meets the edge of a cloud is one coincidence too, but it runs in all directions, so it is in many
stripes. Therefore a match must rank as high in compact districts, unless its raw score leads by as much.

All heights are in standard deviations of chance. This module only measures; the limits are in `assessment`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from arsim_core.base import EPSILON, lengths, renumbered
from arsim_core.matching import Template, offset_lengths, peak_to_sidelobe_ratio, standardised, surface_offsets
from arsim_core.models import Adjustment, neighbourhoods
from arsim_core.references import PEAK_RADIUS, SAME_PLACEMENT, SIDELOBE_RADIUS, SURFACE_RADIUS, Level, Samples

# More samples than this are so close together along an outline that they repeat each other.
_ENOUGH_SAMPLES = 8000
# Each group counts for up to 3.4 standard deviations, so a quarter of this many groups can just carry a match.
_STRIPES = _DISTRICTS = 32
# To reach this height, nearly every stripe must have its very best score at the fit.
_SATURATED = 0.9 * 3.4 * _STRIPES**0.5
# Stripes have this many directions, 30 degrees apart. A road that bends by less stays in one stripe.
_DIRECTIONS = 6
# No stripe weighs more than the one at this quantile. Those below it may be under cloud.
_USUAL = 0.75
# The samples are halved across each of these directions.
_CUTS = (1, 0), (0, 1), (1, 1), (1, -1)
# If only a share of the false placements are on the picture, a rank of two standard deviations is worth about this
# power of that share. It matters at a level of about 100 px or less.
_OVERLAP_POWER = 0.25
_OFFSET_STEP = 12  # that share is measured at offsets that are this far apart
_IN_PEAK = offset_lengths(SURFACE_RADIUS) < PEAK_RADIUS
# A second peak must be a pixel beyond the sidelobes, or a single score on the slope of the first would pass for one.
_ELSEWHERE = offset_lengths(SURFACE_RADIUS) > SIDELOBE_RADIUS + 1


@dataclass(frozen=True, eq=False)
class Evidence:
    """The evidence for one fit at one level. Each figure is measured when it is first needed."""

    level: Level
    fit: Adjustment

    @cached_property
    def height(self) -> float:
        """The height of the match, if the stripes are independent. It is quicker to measure than `significance`."""
        return _height(self._of_stripes)

    @cached_property
    def significance(self) -> float:
        """The height of the match, allowing for dependent stripes and for one ragged coincidence."""
        # Where the ranks are saturated, no single coincidence carries the match, and the raw scores count.
        by_stripes = (max(self.height, self.lead) if self.height > _SATURATED else self.height) / self._dependence
        # The stripes of one ragged shore rise and fall together, so this lead is measured by the scatter of their sum.
        lead = self._gap / (float(self._of_stripes.sum(axis=0).std()) + EPSILON)
        height = by_stripes if lead >= by_stripes else min(by_stripes, max(lead, self._district_height))
        return height * self._overlap**_OVERLAP_POWER

    @cached_property
    def lead(self) -> float:
        """The lead of the match over the highest other peak nearby."""
        return self._gap / (float(np.sqrt(self._of_stripes.var(axis=(1, 2)).sum())) + EPSILON)

    @cached_property
    def weakest_half(self) -> float:
        """The lowest peak-to-sidelobe ratio that a half of the samples has on its own."""
        samples, template = self._placed
        along = samples.nominal @ np.transpose(_CUTS)
        sides, sector = np.unique(along > np.median(along, axis=0), axis=0, return_inverse=True)
        surfaces = self.level.group_surfaces(samples, template, sector.ravel())
        halves = np.tensordot(np.hstack([sides, ~sides]).T, surfaces, 1)
        return min(peak_to_sidelobe_ratio(half, PEAK_RADIUS, SIDELOBE_RADIUS) for half in halves)

    @cached_property
    def choices(self) -> float:
        """The number of ways in which each placement could be scored. Each is one more chance for a false match.

        The score takes the best subsets of the cues and of the classes. A spline multiplies that by the number of
        distinct shapes that it can take (its Occam factor).
        """
        level, model = self.level, self.fit.model
        cues = max(overlay.cue_count for overlay in level.overlays)
        classes = len(np.unique(self._placed[0].class_index))
        moves = model.design[:, :, model.has_prior].reshape(2 * len(model.design), -1) * self.fit.prior_sd
        variances = np.linalg.eigvalsh(moves.T @ moves / len(moves)).clip(0) / level.factor**2
        return (2**cues - 1) * (2**classes - 1) * float(np.sqrt(1 + variances).prod())

    def lead_over(self, other: Evidence) -> float:
        """Return the lead over another fit at this level, by a paired test in which no district counts more than 1."""
        samples, _ = self._placed
        district, peaks = neighbourhoods(samples.nominal, _DISTRICTS), []
        for template in (one._moved(samples, one._moves) for one in (self, other)):
            peaks.append(standardised(self.level.group_surfaces(samples, template, district))[:, _IN_PEAK].max(axis=1))
        leads = peaks[0] - peaks[1]
        return float(leads.sum() / (np.linalg.norm(leads) + EPSILON))

    @property
    def _gap(self) -> float:
        """The difference between the raw score of the match and that of the highest other peak nearby."""
        total = self._of_stripes.sum(axis=0)
        return float(total[_IN_PEAK].max() - total[_ELSEWHERE].max())

    @property
    def _dependence(self) -> float:
        """The factor by which chance scatters more than for independent stripes, as it does in a grid of streets.

        It is measured with the samples rotated by half a turn, which keeps their directions and their periods.
        """
        samples, template = self._placed
        turned = replace(template, position=2 * template.position.mean(axis=0) - template.position)
        return max(float(_summed_normal_scores(self.level.group_surfaces(samples, turned, _stripes(turned))).std()), 1)

    @property
    def _overlap(self) -> float:
        """The share of the samples that the false placements put on the picture. The others cannot rival the match."""
        positions, offsets = self._placed[1].position, surface_offsets(SURFACE_RADIUS)[2::_OFFSET_STEP, 2::_OFFSET_STEP]
        return float(self.level.features.on_data((positions[:, None, None] + offsets).reshape(-1, 2)).mean())

    @property
    def _district_height(self) -> float:
        samples, template = self._placed
        return _height(self.level.group_surfaces(samples, template, neighbourhoods(samples.nominal, _DISTRICTS)))

    @cached_property
    def _placed(self) -> tuple[Samples, Template]:
        """The samples, each at the worse of its two held-out positions: another layer may have the same feature."""
        samples, fit = self.level.visible(self.fit.warp, _ENOUGH_SAMPLES), self.fit
        moves, by_neighbourhood = self._moves, fit.residual - fit.held_out
        is_worse = lengths(by_neighbourhood) > lengths(moves)
        return samples, self._moved(samples, np.where(is_worse[:, None], by_neighbourhood, moves))

    @cached_property
    def _moves(self) -> np.ndarray:
        """How far each point moves if its neighbourhood is left out of the fit, so that it cannot confirm itself.

        A spline can lay any smooth road onto another one. So under a spline, each whole feature is held out.
        """
        fit = self.fit
        return fit.residual - (
            fit.held_out if fit.warp.is_parametric else fit.cross_validated(fit.observations.source_fold)
        )

    def _moved(self, samples: Samples, moves: np.ndarray) -> Template:
        """Return the samples where the fit puts them, each moved as far as its nearest point."""
        level, fit = self.level, self.fit
        _, nearest = KDTree(fit.observations.nominal).query(samples.nominal)
        template = level.template(samples, fit.warp, np.zeros(len(samples), int), samples.damped_weight)
        return replace(template, position=template.position + moves[nearest] / level.factor)

    @cached_property
    def _of_stripes(self) -> np.ndarray:
        samples, template = self._placed
        return self.level.group_surfaces(samples, template, _stripes(template))


def _stripes(template: Template) -> np.ndarray:
    """Return the stripe of each sample. Stripes are of about equal size, and hold parallel, adjacent samples."""
    angle = np.arctan2(template.normal[:, 1], template.normal[:, 0])
    grid = np.angle(template.weight @ np.exp(4j * angle)) / 4  # centres the directions on a town's streets
    direction = np.rint((angle - grid) * _DIRECTIONS / np.pi).astype(int) % _DIRECTIONS
    stripe = direction * _STRIPES
    for own in (direction == number for number in np.unique(direction)):
        facing = np.angle(np.exp(2j * angle[own]).sum()) / 2
        lane = template.position[own] @ (np.cos(facing), np.sin(facing)) // SAME_PLACEMENT
        rank = np.searchsorted(np.sort(lane), lane)  # equal within one line, so that it stays whole
        stripe[own] += rank * max(round(_STRIPES * own.mean()), 1) // own.sum()
    return renumbered(stripe)


def _height(surfaces: np.ndarray) -> float:
    return float(_summed_normal_scores(surfaces)[_IN_PEAK].max())


def normal_scores(surfaces: np.ndarray) -> np.ndarray:
    """Replace the scores of each surface by the normal scores of their ranks, so that no coincidence counts much."""
    scores = surfaces.reshape(len(surfaces), -1)
    normal, of_ranks = np.empty(scores.shape), special.ndtri((np.arange(scores.shape[1]) + 0.5) / scores.shape[1])
    np.put_along_axis(normal, np.argsort(scores, axis=1), of_ranks, axis=1)
    return normal.reshape(surfaces.shape)


def _summed_normal_scores(surfaces: np.ndarray) -> np.ndarray:
    """Sum the surfaces by their normal scores. The sum has variance 1 if the surfaces are independent."""
    spread = surfaces.std(axis=(1, 2))
    weight = np.minimum(spread, np.quantile(spread, _USUAL))
    return np.tensordot(weight / (np.linalg.norm(weight) + EPSILON), normal_scores(surfaces), 1)
