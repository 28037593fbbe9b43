"""One model's solution at one level: matching and fitting in turn, as in the iterative closest point method (ICP)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.spatial import KDTree

from arsim_core.base import EPSILON, lattice, lengths, robust_sd
from arsim_core.models import (
    Adjustment,
    ModelFactory,
    Warp,
    raw_or_projected,
    relief_displacement,
    rms_uncertainty,
    smooth_spline,
)
from arsim_core.registration._evidence import Evidence
from arsim_core.registration._level import Level, MapSamples, expected_heights
from arsim_core.registration._limits import SAME_PLACEMENT
from arsim_core.registration._piece_matching import FAR_RADIUS, Guess, Matches, cut_into_pieces, match_pieces
from arsim_core.registration._readings import Readings, readings
from arsim_core.registration._result import NEAR

LEAST_POINTS = 4
"""One more than an affine fit needs."""

_MOST_ROUNDS = 6  # each reaches up to ten level pixels farther
_FIT_ROUNDS = 4  # of reweighting in each; the next round goes on from there
_AREA_RATIOS = 0.2, 5  # a fit that changes the image's area by more has collapsed or run away

# A spline's prior is at least this share of the image's side, up to a side of so many pixels. Estimated from the
# first points alone it would be near 0, and the spline could never reach out to the rest.
_EXPECTED_WARP, _LARGEST_WARPED_SIDE = 0.012, 2000

# It has converged when no piece moves by a peak's width, and the mean one hardly at all. In level pixels.
_MOST_MOVE, _MEAN_MOVE, _MEAN_MOVE_AT_FULL_SIZE = 0.8, 0.3, 0.1

_SUPPORTING_SCORES = 1, 4  # in standard deviations: a match supports from the first on, and no better after the second
_AGREEMENT_VARIANCE = 1.5  # times the stated one, since the prediction from the other folds has an error too
_MOSTLY_LINES = 0.8  # of the points: chance gives fewer than the rest
_HILLS_PX = 0.5  # in the trials, a good map's own errors lean one way by less
_LATTICE = 30  # places a side at which a solution is judged
_SAMPLE_STRIDE = 4  # every so many edge samples are enough to tell what is near the map
_LEAST_PLACES = 5  # with fewer near the map, the control points stand in for them


@dataclass(frozen=True, eq=False)
class Solution:
    level: Level
    samples: MapSamples
    matches: Matches
    fit: Adjustment  # of the matches that were found
    carried: Matches | None  # those among them that come from a coarser level
    grown: Solution | None = None  # as it was before its pieces were matched jointly

    @property
    def model(self) -> ModelFactory:
        """For a rigid one."""
        return type(self.fit.model)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.level, self.fit)

    @cached_property
    def support(self) -> float:
        """A soft count of the clear matches that lie where a fit to other features predicts them."""
        observations = self.fit.observations
        distance = observations.distance(self.fit.cross_validated(observations.source_fold))
        least, most = _SUPPORTING_SCORES
        clearness = np.minimum(self.scores, most) - least
        agreement = np.exp(-(distance**2) / (2 * _AGREEMENT_VARIANCE))
        return float((observations.weight * clearness * agreement).sum()) + EPSILON

    @cached_property
    def readings(self) -> Readings | None:
        """None where borders or shading confirm it, which have nothing beside them to be taken for."""
        samples, matches = self.samples, self.matches
        lines = np.unique(samples.class_index[~samples.is_border & ~samples.is_shading])
        share = np.average(np.isin(matches.class_index[matches.is_found], lines), weights=self.fit.weight)
        return readings(self.level, self.fit.warp) if share > _MOSTLY_LINES else None

    @property
    def is_on_its_lines(self) -> bool:
        """Whether no better reading of them lies beside it."""
        return not self.readings or bool(lengths(self.readings.best) < SAME_PLACEMENT * self.level.factor)

    @cached_property
    def shows_hills(self) -> bool:
        """Whether they displace the points, for want of an elevation model."""
        return not self.level.relief and relief_displacement(self.fit) > _HILLS_PX

    @property
    def scores(self) -> np.ndarray:
        """Of the fit's observations."""
        return self.matches.score[self.matches.is_found]

    @property
    def is_clear(self) -> np.ndarray:
        """Which of them are no chance peaks."""
        return self.scores >= _SUPPORTING_SCORES[1]

    @cached_property
    def places(self) -> np.ndarray:
        """An even lattice over the part of the image near the map's objects, in nominal pixels."""
        frame = self.level.frame
        nodes = self.fit.warp.inverse(lattice(frame.bounds, _LATTICE))
        objects = self.samples.nominal[::_SAMPLE_STRIDE]
        if self.carried:
            objects = np.vstack([objects, self.carried.observations.nominal])
        distance, _ = KDTree(objects).query(np.nan_to_num(nodes))
        places = nodes[distance < NEAR * min(frame.width, frame.height)]
        return places if len(places) >= _LEAST_PLACES else self.fit.observations.nominal

    @cached_property
    def uncertainty(self) -> float:
        """The RMS uncertainty of the fit at those places, in pixels."""
        return rms_uncertainty(self.fit, self.places)

    @cached_property
    def residual_sd(self) -> float:
        """How far a clear match typically lies from the fit, in the direction that it fixes best, in pixels."""
        best_axis = np.linalg.eigh(self.fit.observations.covariance)[1][:, :, 0]
        is_clear = self.is_clear  # the residuals of chance peaks tell nothing of the map
        return robust_sd((self.fit.residual * best_axis).sum(axis=1)[is_clear]) if is_clear.any() else 0.0

    def piece_surfaces(self) -> tuple[np.ndarray, np.ndarray]:
        """Each piece's widest score surface about the fit, and the height to expect of it. In standard deviations."""
        level, samples, piece_class = self.level, self.samples, self.matches.class_index
        template = level.template(samples, self.fit.warp, cut_into_pieces(level, samples), samples.weight)
        surfaces, strength = level.blended(template, piece_class, FAR_RADIUS)
        return surfaces, expected_heights(template, piece_class, strength)

    def outdoes(self, coarser: Solution) -> bool:
        """Whether it has more support in a photograph, where a coarser level may have mixed up misplaced features."""
        return self.level.is_photograph and self.support > coarser.support

    def distance_to(self, other: Solution) -> float:
        """The RMS distance between two solutions, at this one's places, in pixels."""
        apart = lengths(self.fit.warp(self.places) - other.fit.warp(self.places))
        return float(np.sqrt((apart**2).mean()))


def merits(solutions: list[Solution]) -> list[float]:
    """How well each matches, to compare them. A pavement has as much support as its street, so lines go by more."""
    ratios = [solution.readings.ratio for solution in solutions if solution.readings]
    return ratios if len(ratios) == len(solutions) else [solution.support for solution in solutions]


def exceeds_one(ratio: float, count: float) -> float:
    """The probability that a ratio of two supports truly does. The relative error of a count is one over its root."""
    return float(special.ndtr(np.log(ratio) * np.sqrt(count)))


def median_distance(fit: Adjustment, other: Warp) -> float:
    """Between where the two put the fit's points, in pixels."""
    places = fit.observations.nominal
    return float(np.median(lengths(fit.warp(places) - other(places))))


def loosened(rigid: Solution) -> Adjustment:
    """A spline through its points, which is certain only near them."""
    observations = rigid.fit.observations
    model, distance = smooth_spline(rigid.level.frame)(observations), observations.distance(rigid.fit.residual)
    return Adjustment.of(model, distance, rounds=1, least_prior_sd=_least_prior_sd(rigid.level))


def _least_prior_sd(level: Level) -> float:
    return _EXPECTED_WARP * min(level.frame.width, level.frame.height, _LARGEST_WARPED_SIDE)


def solve(
    level: Level,
    guess: Guess,
    model: ModelFactory,
    *,
    carried: Matches | None = None,
    most_rounds: int = _MOST_ROUNDS,
    ignored: ArrayLike = (),
) -> Solution | None:
    """Grows outward from where the guess is certain, until it converges. None if too little of the map shows.

    The `carried` matches join those of this level. The `ignored` sources count as not found.
    """
    samples = level.visible(guess.warp)
    if not len(samples):
        return None
    piece = cut_into_pieces(level, samples)
    for _ in range(most_rounds):
        matches = match_pieces(level, samples, piece, guess)
        matches = replace(matches, is_found=matches.is_found & ~np.isin(matches.observations.source, ignored))
        if matches.is_found.sum() < LEAST_POINTS:
            return None
        if carried:
            matches = matches.joined(carried)
        found, nominal = matches.is_found, matches.observations.nominal
        observations, distance = raw_or_projected(matches.observations[found]), matches.distance[found]
        fit = Adjustment.of(model(observations), distance, rounds=_FIT_ROUNDS, least_prior_sd=_least_prior_sd(level))
        if not _AREA_RATIOS[0] < np.linalg.det(fit.warp.matrix) < _AREA_RATIOS[1]:
            return None
        if _has_converged(lengths(fit.warp(nominal) - guess.warp(nominal)), level.factor):
            break
        guess = fit
    return Solution(level, samples, matches, fit, carried)


def _has_converged(moved: np.ndarray, factor: int) -> bool:
    """A move within the fit's own uncertainty is no sign of it: a spline is most uncertain where it still grows."""
    mean_move = _MEAN_MOVE_AT_FULL_SIZE if factor == 1 else _MEAN_MOVE
    return bool(moved.max() < _MOST_MOVE * factor and moved.mean() < mean_move * factor)
