"""A control point from each piece of the map, once a warp is about right. Lengths are in level pixels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from arsim_core.base import EPSILON, SAME_PLACE_DECIMALS, cell_numbers, group_sums, lengths, mahalanobis, total_variance
from arsim_core.matching import (
    Peaks,
    Template,
    find_peaks,
    surface_offsets,
)
from arsim_core.models import Observations, Warp
from arsim_core.registration._level import SHADING, Level, MapSamples
from arsim_core.registration._limits import LEAST_CLASS, PEAK_RADIUS

_CELL = 48  # a piece's side: enough outline for a clear peak, and too little for a warp to change its shape
_ENOUGH_CELLS, _LEAST_CELL, _CELL_STEP = 60, 12, 1.5  # a small map is cut finer, so that a spline has points enough
_OWN_PIECE = 20  # a feature with less outline in a cell joins the other small ones of its class there
_LEAST_OUTLINE = 4  # a piece with less gives no point

_NEAR_RADIUS, FAR_RADIUS = 4, 10  # of the surfaces: the second where the guess is more uncertain than the first
CERTAIN = 0.5  # a third of a peak's radius: so near to a guess, no piece has a second peak to pick
_CAUTION = 1.5  # times a guess's standard deviations, which leave out that its model may be wrong
_UNKNOWN_SD = 1e4  # wider than any level that is matched whole
_PRIOR_WEIGHT, _PRIOR_SCALE = 1.2, 2  # Cauchy's penalty on far peaks: in scores, and in the guess's deviations
_LEAST_HEIGHT = 1.5  # in standard deviations: what chance gives in a search of about one pixel
_CLEAR_EXCESS = 2  # standard deviations above chance, with which a peak needs no neighbours to vouch for it
_NEIGHBOURS = 10
_GOOD_QUANTILE, _POOR_SHARE = 0.8, 0.2  # a neighbourhood is poor if it shows less than this share of a good one

_MAP_SD = 0.25  # across an outline: the map's own error, which no score can make up for
_ALONG_LINE = 2e-5  # the least share of a piece that faces each way. With more, straight roads would confirm any guess.
_LEAST_EXCESS, _LEAST_INFORMATION = 0.01, 1e-3  # keep the covariance of a flat or faint peak finite

_COLUMNS = "score", "class_index", "own_class", "feature", "is_found", "is_aside", "distance"


class Guess(Protocol):
    """A warp, and the covariance of where it puts places: a hypothesis, or an adjustment."""

    @property
    def warp(self) -> Warp: ...

    def covariance_at(self, nominal: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Matches:
    """A match for each piece."""

    observations: Observations
    score: np.ndarray  # the peak's height, in standard deviations
    class_index: np.ndarray
    own_class: np.ndarray
    feature: np.ndarray
    is_found: np.ndarray  # whether the peak stands above chance
    is_aside: np.ndarray  # whether its whole class does not show
    distance: np.ndarray  # from the guess, in standard deviations of both (Mahalanobis)
    strength: np.ndarray  # the height of all pieces together, in standard deviations: the map's, and the shading's

    @property
    def of_shading(self) -> Matches | None:
        chosen = self.class_index == SHADING
        columns = {name: getattr(self, name)[chosen] for name in ("observations", *_COLUMNS)}
        return replace(self, **columns) if chosen.any() else None

    def joined(self, other: Matches) -> Matches:
        """With those of another level, whose strength does not count here."""
        columns = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in _COLUMNS}
        return replace(self, observations=self.observations.joined(other.observations), **columns)


def cut_into_pieces(level: Level, samples: MapSamples) -> np.ndarray:
    """Numbers the pieces: a feature's part in a cell, or the small features of a class in a cell."""
    position = samples.nominal - level.map_origin
    side = float(_CELL * level.factor)
    while side > _LEAST_CELL * level.factor and cell_numbers(position, side).max() < _ENOUGH_CELLS:
        side /= _CELL_STEP
    part = cell_numbers(position, side, samples.source)
    is_small = (np.bincount(part, samples.weight)[part] < _OWN_PIECE) & ~samples.is_shading
    return cell_numbers(position, side, np.where(is_small, -1 - samples.class_index, samples.source))


def match_pieces(level: Level, samples: MapSamples, piece: np.ndarray, guess: Guess) -> Matches:
    """Each piece's best offset from where the guess puts it, sought as far as the guess is uncertain."""
    template = level.template(samples, guess.warp, piece, samples.weight)
    length = template.sums() + EPSILON
    middle = _middle_samples(samples, piece, length)
    unknown_parallax = guess.warp.parallax_covariance(middle.nominal) / level.factor**2
    uncertainty = _bounded(_CAUTION**2 * guess.covariance_at(middle.nominal) / level.factor**2) + unknown_parallax
    prior = uncertainty + np.eye(2)  # a peak is about a pixel wide, however certain the guess
    radius = FAR_RADIUS if total_variance(prior).max() > _NEAR_RADIUS**2 else _NEAR_RADIUS
    surfaces, strength = level.blended(template, middle.class_index, radius)
    peaks = find_peaks(surfaces, _penalty(prior, radius))

    # The wider the search, the higher the peaks that chance provides: the best of n is near √(2 ln n).
    excess = peaks.height - np.sqrt(_LEAST_HEIGHT**2 + np.log(np.linalg.det(prior)))
    is_found = (length >= _LEAST_OUTLINE) & (excess > 0) & ~peaks.at_rim
    is_aside = (strength < LEAST_CLASS) & (strength < strength.max() / 2)
    # Where the guess is far off, a class that does show cannot yet tell. Its clear pieces may then lead on.
    is_found &= ~is_aside | (excess > _CLEAR_EXCESS) & (total_variance(uncertainty) > PEAK_RADIUS**2)
    for kind in (~middle.is_shading & ~is_aside, middle.is_shading & ~is_aside):
        if kind.any():
            is_vouched_for = _among_clear_neighbours(middle.nominal[kind], excess[kind], length[kind])
            is_found[kind] &= (excess[kind] > _CLEAR_EXCESS) | is_vouched_for
    covariance = _covariance(template, length, peaks, excess)
    observations = Observations(
        nominal=middle.nominal,
        found=guess.warp(middle.nominal) + peaks.offset * level.factor,
        covariance=(covariance + unknown_parallax) * level.factor**2,
        # The pieces of one area of interest share their map's local error, as those of one feature do.
        source=middle.source if level.is_whole else cell_numbers(middle.origin[:, ::-1], 1),
        relief=level.relief,
        photograph=level.frame if level.is_photograph else None,
    )
    distance = mahalanobis(peaks.offset, covariance + uncertainty)
    classes, first = np.unique(middle.class_index, return_index=True)
    totals = np.sqrt(np.bincount(classes == SHADING, strength[first] ** 2, 2) / level.share)  # so that levels compare
    origins = middle.class_index, middle.own_class, middle.feature
    return Matches(observations, peaks.height, *origins, is_found, is_aside, distance, totals)


def _bounded(covariance: np.ndarray) -> np.ndarray:
    """Where a fit leaves one direction open, rounding would swamp the other."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * variances.clip(0, _UNKNOWN_SD**2)[:, None]) @ axes.transpose(0, 2, 1)


def _middle_samples(samples: MapSamples, piece: np.ndarray, length: np.ndarray) -> MapSamples:
    """The sample that is nearest to each piece's centre of gravity, so that a control point lies on the map's line."""
    centre = group_sums(piece, samples.nominal * samples.weight[:, None]) / length[:, None]
    distance = lengths(samples.nominal - centre[piece]).round(SAME_PLACE_DECIMALS)  # so that ties repeat
    order = np.lexsort([distance, piece])
    return samples[order[np.searchsorted(piece[order], np.arange(len(length)))]]


def _penalty(prior: np.ndarray, radius: int) -> np.ndarray:
    """For each piece and offset, what a peak there must make up for by its height."""
    offsets = surface_offsets(radius) / _PRIOR_SCALE
    products = (offsets[..., :, None] * offsets[..., None, :]).reshape(-1, 4)
    squared_distance = (np.linalg.inv(prior).reshape(-1, 4) @ products.T).astype(np.float32)
    return _PRIOR_WEIGHT * np.log1p(squared_distance).reshape(-1, *offsets.shape[:2])


def _covariance(template: Template, length: np.ndarray, peaks: Peaks, excess: np.ndarray) -> np.ndarray:
    """The noise, from a peak's curvature and height; and the map's error, from the directions of the outline."""
    information = peaks.curvature * np.maximum(excess, _LEAST_EXCESS)[:, None, None] + _LEAST_INFORMATION * np.eye(2)
    products = [template.sums(one * other) for one in template.normal.T for other in template.normal.T]
    facing = np.stack(products, axis=1).reshape(-1, 2, 2) / length[:, None, None] + _ALONG_LINE * np.eye(2)
    return np.linalg.inv(information) + _MAP_SD**2 * np.linalg.inv(facing)


def _among_clear_neighbours(places: np.ndarray, excess: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Under a cloud, or where the guess is far off, some faint peaks pass by chance. Their neighbours do not."""
    ranks = list(range(1, min(len(places), _NEIGHBOURS) + 1))
    _, neighbours = KDTree(places).query(places, ranks)
    weights = np.minimum(length, _OWN_PIECE)[neighbours]
    local = np.average(excess.clip(0, _CLEAR_EXCESS)[neighbours], axis=1, weights=weights)
    return local >= _POOR_SHARE * np.quantile(local, _GOOD_QUANTILE)
