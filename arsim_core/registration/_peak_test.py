"""How clearly the whole map prefers one placement to those around it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

import arsim_core.registration._limits as limits
from arsim_core.base import EPSILON
from arsim_core.matching import (
    border_polarity,
    field_surfaces,
    peak_to_sidelobe_ratio,
    second_peak_ratio,
)
from arsim_core.models import Adjustment
from arsim_core.registration._level import Level, MapSamples

_CUTS = (1, 0), (0, 1), (1, 1), (1, -1)  # the map is halved across each of these directions


class PeakQuality(NamedTuple):
    """Of the score surface of the whole map under a warp."""

    height: float  # the peak-to-sidelobe ratio
    weakest_half: float  # the least such ratio among the halves of the map
    second_peak: float  # the highest other peak nearby, as a share of this one

    @property
    def margin(self) -> float:
        """The factor by which the weakest of the three passes its limit."""
        return min(
            self.height / limits.LEAST_PEAK,
            self.weakest_half / limits.LEAST_HALF_PEAK,
            limits.MOST_SECOND_PEAK / max(self.second_peak, EPSILON),
        )

    @property
    def convinces(self) -> bool:
        return self.margin >= limits.CONVINCING


def peak_quality(level: Level, samples: MapSamples, fit: Adjustment) -> PeakQuality:
    """Each neighbourhood is placed by the fit to the others, so that the fit cannot vouch for itself."""
    _, nearest = KDTree(fit.observations.nominal).query(samples.nominal)
    template = level.template(samples, fit.warp, _sectors(samples.nominal), samples.damped_weight)
    held_out = template.position + (fit.residual - fit.held_out)[nearest] / level.factor
    template = replace(template, position=held_out)
    surfaces = level.surfaces(samples, template, limits.SURFACE_RADIUS)
    quality = _measured(surfaces)
    if quality.convinces or quality.margin <= limits.WORTH_A_SECOND_LOOK:
        return quality

    # Which side of a border is which is a second, independent observation.
    signed = np.zeros_like(surfaces)
    for class_index in np.unique(samples.class_index[samples.is_border]):
        borders = template[samples.class_index == class_index]
        field = border_polarity(level.features.appearance, borders)
        signed += field_surfaces(level.features, field, borders, limits.SURFACE_RADIUS)
    both = surfaces / (surfaces.std() + EPSILON) + signed / (signed.std() + EPSILON)
    return max(quality, _measured(both), key=lambda measured: measured.margin)


def _sectors(places: np.ndarray) -> np.ndarray:
    """A number for each place, with a bit for its side of each cut."""
    along = places @ np.transpose(_CUTS)
    return (along > np.median(along, axis=0)) @ (1 << np.arange(len(_CUTS)))


def _measured(surfaces: np.ndarray) -> PeakQuality:
    """From the surface of each sector."""
    whole, sector = surfaces.sum(axis=0), np.arange(len(surfaces))
    halves = [surfaces[(sector >> cut) & 1 == side].sum(axis=0) for cut in range(len(_CUTS)) for side in (0, 1)]
    height, *of_halves = (
        peak_to_sidelobe_ratio(surface, limits.PEAK_RADIUS, limits.SIDELOBE_RADIUS) for surface in (whole, *halves)
    )
    return PeakQuality(height, min(of_halves), second_peak_ratio(whole, limits.PEAK_RADIUS, limits.SECOND_PEAK_RADIUS))
