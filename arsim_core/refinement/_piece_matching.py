"""Matching the pieces of the references near an approximate transform: each gives one control point.

Lengths are in level pixels, and heights of peaks in standard deviations of the noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from arsim_core.base import EPSILON, SAME_PLACE_DECIMALS, cell_numbers, group_sums, lengths, mahalanobis, total_variance
from arsim_core.matching import Peaks, Template, find_peaks, surface_offsets
from arsim_core.models import Observations, Warp
from arsim_core.references import PEAK_RADIUS, Level, Samples, reference_of

FAR_RADIUS = 10
"""A piece is searched for this far from where an uncertain guess puts it."""

CERTAIN = 0.5
"""A guess with this standard deviation, a third of a peak's radius, leaves no piece a second peak to pick."""

# The side of a piece: enough outline for a clear peak, and too small for a warp to change its shape.
_CELL = 48
# A small map is cut finer, by this factor and down to this side, until a spline has this many points.
_CELL_STEP, _LEAST_CELL, _ENOUGH_CELLS = 1.5, 12, 60
_OWN_PIECE = 20  # a feature with less outline in a cell joins the other small features of its class there
_LEAST_OUTLINE = 4  # a piece with less outline gives no point

_NEAR_RADIUS = 4  # a piece is searched for this far, if the guess is at least that certain
_CAUTION = 1.5  # multiplies the standard deviations of a guess, which ignore that its model may be wrong
_UNKNOWN_SD = 1e4  # stands for an unknown position. It is wider than any level that is matched whole.
_PRIOR_WEIGHT, _PRIOR_SCALE = 1.2, 2  # Cauchy's penalty on far peaks: in scores, and in the guess's deviations
_LEAST_HEIGHT = 1.5  # the height that chance gives in a search of about one pixel
_CLEAR_EXCESS = 2  # a peak that is this much higher than chance needs no support from its neighbours
_LEAST_CLASS = 4  # the strength that a class needs. One that is not visible reaches about 3, by the choice of cues.
# A faint peak counts only if so many neighbours reach this share of a good neighbourhood, which is at this quantile.
_NEIGHBOURS, _POOR_SHARE, _GOOD_QUANTILE = 10, 0.2, 0.8

_MAP_SD = 0.25  # the map's own error across an outline, which no score can make up for
_ALONG_LINE = 2e-5  # the least share of a piece that faces each way. With more, straight roads would confirm any guess.
_LEAST_EXCESS, _LEAST_INFORMATION = 0.01, 1e-3  # these keep the covariance of a flat or faint peak finite

_COLUMNS = "score", "class_index", "own_class", "feature", "is_found", "is_invisible", "distance"


class Guess(Protocol):
    """A transform with the covariance of the positions that it gives: a vote's hypothesis, or a fit."""

    @property
    def warp(self) -> Warp: ...

    def covariance_at(self, nominal: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Matches:
    """The match of each piece."""

    observations: Observations
    score: np.ndarray  # the height of its peak
    class_index: np.ndarray
    own_class: np.ndarray
    feature: np.ndarray
    is_found: np.ndarray  # True if the peak is higher than chance
    is_invisible: np.ndarray  # True if its whole class is not visible in the image
    distance: np.ndarray  # the Mahalanobis distance of the peak from the guess
    strength: np.ndarray  # for each reference, the height of all its pieces together

    def absent_from(self, level: Level) -> Matches | None:
        """Return the matches of the references that have no samples at another level, or None if there are none."""
        chosen = ~np.isin(reference_of(self.class_index), level.samples.reference)
        columns = {name: getattr(self, name)[chosen] for name in ("observations", *_COLUMNS)}
        return replace(self, **columns) if chosen.any() else None

    def joined(self, other: Matches) -> Matches:
        """Return these matches followed by those of another level, whose strength is not added."""
        columns = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in _COLUMNS}
        return replace(self, observations=self.observations.joined(other.observations), **columns)


def cut_into_pieces(level: Level, samples: Samples) -> np.ndarray:
    """Return the piece of each sample. A piece is one feature's part in a cell, or a class's small features there."""
    position = samples.nominal - level.scene.grid_origin
    side = float(_CELL * level.factor)
    while side > _LEAST_CELL * level.factor and cell_numbers(position, side).max() < _ENOUGH_CELLS:
        side /= _CELL_STEP
    part = cell_numbers(position, side, samples.source)
    is_small = np.bincount(part, samples.weight)[part] < _OWN_PIECE
    return cell_numbers(position, side, np.where(is_small, -1 - samples.class_index, samples.source))


def match_pieces(level: Level, samples: Samples, piece: np.ndarray, guess: Guess) -> Matches:
    """Find each piece near where the guess puts it. The more uncertain the guess is, the farther this searches."""
    template = level.template(samples, guess.warp, piece, samples.weight)
    length = template.sums() + EPSILON
    middle = _middle_samples(samples, piece, length)
    unknown_parallax = guess.warp.parallax_covariance(middle.nominal) / level.factor**2
    uncertainty = _bounded(_CAUTION**2 * guess.covariance_at(middle.nominal) / level.factor**2) + unknown_parallax
    prior = uncertainty + np.eye(2)  # a peak is about a pixel wide, however certain the guess
    radius = FAR_RADIUS if total_variance(prior).max() > _NEAR_RADIUS**2 else _NEAR_RADIUS
    surfaces, strength = level.blended_surfaces(template, middle.class_index, radius)
    peaks = find_peaks(surfaces, _penalty(prior, radius))

    # The wider the search, the higher the peaks that chance provides: the best of n is near √(2 ln n).
    excess = peaks.height - np.sqrt(_LEAST_HEIGHT**2 + np.log(np.linalg.det(prior)))
    is_found = (length >= _LEAST_OUTLINE) & (excess > 0) & ~peaks.at_rim
    is_invisible = (strength < _LEAST_CLASS) & (strength < strength.max() / 2)
    # While the guess is uncertain, a visible class may seem invisible. So its clear pieces still count.
    is_found &= ~is_invisible | (excess > _CLEAR_EXCESS) & (total_variance(uncertainty) > PEAK_RADIUS**2)
    for kind in ((middle.reference == index) & ~is_invisible for index in range(len(level.overlays))):
        if kind.any():
            is_supported = _among_clear_neighbours(middle.nominal[kind], excess[kind], length[kind])
            is_found[kind] &= (excess[kind] > _CLEAR_EXCESS) | is_supported
    covariance = _covariance(template, length, peaks, excess)
    observations = Observations(
        nominal=middle.nominal,
        found=guess.warp(middle.nominal) + peaks.offset * level.factor,
        covariance=(covariance + unknown_parallax) * level.factor**2,
        # The pieces of one area of interest share their map's local error, as those of one feature do.
        source=middle.source if level.is_whole else cell_numbers(middle.origin[:, ::-1], 1),
        relief=level.scene.relief_for_models,
        photograph=level.scene.frame if level.scene.kind.has_square_pixels else None,
    )
    distance = mahalanobis(peaks.offset, covariance + uncertainty)
    classes, first = np.unique(middle.class_index, return_index=True)
    totals = np.sqrt(np.bincount(reference_of(classes), strength[first] ** 2, len(level.overlays)) / level.share)
    origins = middle.class_index, middle.own_class, middle.feature
    return Matches(observations, peaks.height, *origins, is_found, is_invisible, distance, totals)


def _bounded(covariance: np.ndarray) -> np.ndarray:
    """Limit the variances. If a fit leaves one direction unknown, rounding would otherwise swamp the other."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * variances.clip(0, _UNKNOWN_SD**2)[:, None]) @ axes.transpose(0, 2, 1)


def _middle_samples(samples: Samples, piece: np.ndarray, length: np.ndarray) -> Samples:
    """Return the sample nearest to each piece's centre of gravity, so that a control point is on the map's line."""
    centre = group_sums(piece, samples.nominal * samples.weight[:, None]) / length[:, None]
    distance = lengths(samples.nominal - centre[piece]).round(SAME_PLACE_DECIMALS)  # breaks ties alike
    order = np.lexsort([distance, piece])
    return samples[order[np.searchsorted(piece[order], np.arange(len(length)))]]


def _penalty(prior: np.ndarray, radius: int) -> np.ndarray:
    """Return the penalty for each piece and offset: a peak there must be higher by that much to be chosen."""
    offsets = surface_offsets(radius) / _PRIOR_SCALE
    products = (offsets[..., :, None] * offsets[..., None, :]).reshape(-1, 4)
    squared_distance = (np.linalg.inv(prior).reshape(-1, 4) @ products.T).astype(np.float32)
    return _PRIOR_WEIGHT * np.log1p(squared_distance).reshape(-1, *offsets.shape[:2])


def _covariance(template: Template, length: np.ndarray, peaks: Peaks, excess: np.ndarray) -> np.ndarray:
    """Return each match's covariance: the noise, from its peak's shape, plus the map's error across its outline."""
    information = peaks.curvature * np.maximum(excess, _LEAST_EXCESS)[:, None, None] + _LEAST_INFORMATION * np.eye(2)
    products = [template.sums(one * other) for one in template.normal.T for other in template.normal.T]
    facing = np.stack(products, axis=1).reshape(-1, 2, 2) / length[:, None, None] + _ALONG_LINE * np.eye(2)
    return np.linalg.inv(information) + _MAP_SD**2 * np.linalg.inv(facing)


def _among_clear_neighbours(places: np.ndarray, excess: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Return which pieces have clear neighbours. A faint peak without them is chance, for example under a cloud."""
    ranks = list(range(1, min(len(places), _NEIGHBOURS) + 1))
    _, neighbours = KDTree(places).query(places, ranks)
    weights = np.minimum(length, _OWN_PIECE)[neighbours]
    local = np.average(excess.clip(0, _CLEAR_EXCESS)[neighbours], axis=1, weights=weights)
    return local >= _POOR_SHARE * np.quantile(local, _GOOD_QUANTILE)
