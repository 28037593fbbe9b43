"""The solution of one model at one level. Matching and fitting alternate, as in the iterative closest point method."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from arsim_core.base import EPSILON, Placement, lattice, lengths, robust_sd
from arsim_core.models import (
    Adjustment,
    ModelFactory,
    Warp,
    corrected,
    raw_or_projected,
    relief_displacement,
    rms_uncertainty,
    scaled_placement,
    smooth_spline,
)
from arsim_core.references import SAME_PLACEMENT, Level, Samples, expected_heights
from arsim_core.refinement._evidence import Evidence
from arsim_core.refinement._line_shifts import LineShifts, line_shifts
from arsim_core.refinement._piece_matching import FAR_RADIUS, Guess, Matches, cut_into_pieces, match_pieces

LEAST_POINTS = 4
"""A solution needs this many points, which is one more than an affine fit needs."""

NEAR = 0.08
"""A control point supports the image up to this share of its shorter side. About 50 such circles cover an image."""

UNFADED_STRENGTH = 25
"""A level with this strength is sure to pass the acceptance test, which needs about 18 on real scenes."""

_MOST_ROUNDS = 6  # of matching and fitting. Each reaches up to ten level pixels farther.
_FIT_ROUNDS = 4  # of reweighting in each fit. The next round continues from there.
_AREA_RATIOS = 0.2, 5  # a fit that changes the image's area by more has collapsed or diverged

# A spline's prior is at least this share of the image's side, up to a side of so many level pixels. Estimated from
# the first points alone it would be near 0, and the spline could never reach the other points.
_EXPECTED_WARP, _LARGEST_WARPED_SIDE = 0.012, 2000

# A solution has converged when the largest and the mean move of its pieces are below these, in level pixels.
_MOST_MOVE, _MEAN_MOVE = 0.8, 0.3
# At full size, the mean move must be below this multiple of the peaks' bias. The next one would be below that bias.
_MOVE_IN_BIASES = 2

# A match begins to support a fit at the first of these heights, and counts fully from the second.
_SUPPORTING_SCORES = 1, 4
# Multiplies a match's variance, because its prediction from the other features has an error too.
_AGREEMENT_VARIANCE = 1.5
# With this share of its points on lines, the other points could be chance, and cannot confirm a solution.
_MOSTLY_LINES = 0.8
# Residuals that lean one way by more level pixels than this are due to hills. A good map's own errors lean by less.
_HILLS_PX = 0.5

_LATTICE = 30  # a solution is judged at a lattice with this many nodes a side
_SAMPLE_STRIDE = 4  # one in so many samples is enough to tell which nodes are near the map
_LEAST_PLACES = 5  # if fewer nodes are near the map, the control points are used instead


@dataclass(frozen=True, eq=False)
class Solution:
    """The matches of all pieces at one level, and the fit to those that were found."""

    level: Level
    samples: Samples
    matches: Matches
    fit: Adjustment
    carried: Matches | None  # the matches that come from a coarser level, for references too coarse for this one
    grown: Solution | None = None  # the solution before its pieces were matched jointly

    @property
    def model(self) -> ModelFactory:
        """The class of the model, if that is parametric."""
        return type(self.fit.model)

    @property
    def placement(self) -> Placement:
        """The georeferencing that the fit gives the user's image."""
        scene = self.level.scene
        return scaled_placement(corrected(scene.image.placement, self.fit.warp), scene.reduction)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.level, self.fit)

    @cached_property
    def support(self) -> float:
        """A soft count of the clear matches that are where a fit to other features predicts them."""
        observations = self.fit.observations
        distance = observations.distance(self.fit.cross_validated(observations.source_fold))
        least, most = _SUPPORTING_SCORES
        clearness = np.minimum(self.scores, most) - least
        agreement = np.exp(-(distance**2) / (2 * _AGREEMENT_VARIANCE))
        return float((observations.weight * clearness * agreement).sum()) + EPSILON

    @cached_property
    def line_shifts(self) -> LineShifts | None:
        """The sideways shifts that may suit the lines better. None if borders confirm the solution."""
        samples, matches = self.samples, self.matches
        lines = np.unique(samples.class_index[~samples.is_border])
        share = np.average(np.isin(matches.class_index[matches.is_found], lines), weights=self.fit.weight)
        return line_shifts(self.level, self.fit.warp) if share > _MOSTLY_LINES else None

    @property
    def is_on_its_lines(self) -> bool:
        """True unless the lines match better when the map is shifted sideways."""
        return not self.line_shifts or bool(lengths(self.line_shifts.best) < SAME_PLACEMENT * self.level.factor)

    @cached_property
    def shows_hills(self) -> bool:
        """True if hills displace the points, and there is no elevation model to correct that."""
        return not self.level.scene.relief_for_models and relief_displacement(self.fit) > _HILLS_PX * self.level.factor

    @property
    def scores(self) -> np.ndarray:
        """The peak heights of the fit's observations."""
        return self.matches.score[self.matches.is_found]

    @property
    def is_clear(self) -> np.ndarray:
        """A mask of the fit's observations whose peaks are too high to be chance."""
        return self.scores >= _SUPPORTING_SCORES[1]

    @property
    def has_chance_points(self) -> bool:
        """True if a dense reference is faint. It then gives points by chance wherever the image does not show it."""
        return any(one.is_dense for one in self.level.overlays) and self.matches.strength.max() < UNFADED_STRENGTH

    @cached_property
    def places(self) -> np.ndarray:
        """An even lattice over the part of the image near the map's objects, in nominal pixels."""
        frame = self.level.scene.frame
        nodes = self.fit.warp.inverse(lattice(frame.bounds, _LATTICE))
        objects = self.samples.nominal[::_SAMPLE_STRIDE]
        if self.carried:
            objects = np.vstack([objects, self.carried.observations.nominal])
        distance, _ = KDTree(objects).query(np.nan_to_num(nodes))
        places = nodes[distance < NEAR * min(frame.width, frame.height)]
        return places if len(places) >= _LEAST_PLACES else self.fit.observations.nominal

    @cached_property
    def uncertainty(self) -> float:
        """The RMS uncertainty of the fit at the `places`, in pixels."""
        return rms_uncertainty(self.fit, self.places)

    @cached_property
    def residual_sd(self) -> float:
        """The typical residual of a clear match in pixels, along the direction that the match fixes best."""
        best_axis = np.linalg.eigh(self.fit.observations.covariance)[1][:, :, 0]
        is_clear = self.is_clear  # the residuals of chance peaks say nothing about the map
        return robust_sd((self.fit.residual * best_axis).sum(axis=1)[is_clear]) if is_clear.any() else 0.0

    def piece_surfaces(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each piece's score surface around the fit, and the peak height to expect, in standard deviations."""
        level, samples, piece_class = self.level, self.samples, self.matches.class_index
        template = level.template(samples, self.fit.warp, cut_into_pieces(level, samples), samples.weight)
        surfaces, strength = level.blended_surfaces(template, piece_class, FAR_RADIUS)
        return surfaces, expected_heights(template, piece_class, strength)

    def outdoes(self, coarser: Solution) -> bool:
        """Return True if it has more support than a coarser solution, which a tilt may have drawn to wrong features."""
        return self.level.scene.kind.is_photograph and self.support > coarser.support

    def distance_to(self, other: Solution) -> float:
        """Return the RMS distance to another solution at this one's `places`, in pixels."""
        apart = lengths(self.fit.warp(self.places) - other.fit.warp(self.places))
        return float(np.sqrt((apart**2).mean()))


def merits(solutions: list[Solution]) -> list[float]:
    """Return a figure for each solution by which they can be compared.

    That is their support. But a pavement has as much support as its street, so lines are compared by Fisher's ratio.
    """
    ratios = [solution.line_shifts.ratio for solution in solutions if solution.line_shifts]
    return ratios if len(ratios) == len(solutions) else [solution.support for solution in solutions]


def exceeds_one(ratio: float, count: float) -> float:
    """Return the probability that a measured ratio of two counts truly exceeds 1, if each is about `count`."""
    return float(special.ndtr(np.log(ratio) * np.sqrt(count)))


def median_distance(fit: Adjustment, other: Warp) -> float:
    """Return the median distance between the positions that a fit and another warp give its points, in pixels."""
    places = fit.observations.nominal
    return float(np.median(lengths(fit.warp(places) - other(places))))


def loosened(parametric: Solution) -> Adjustment:
    """Return a spline through the points of a parametric solution. It is certain only near those points."""
    observations = parametric.fit.observations
    model, distance = (
        smooth_spline(parametric.level.scene.frame)(observations),
        observations.distance(parametric.fit.residual),
    )
    return Adjustment.of(model, distance, rounds=1, least_prior_sd=_least_prior_sd(parametric.level))


def _least_prior_sd(level: Level) -> float:
    return _EXPECTED_WARP * min(level.scene.frame.width, level.scene.frame.height, _LARGEST_WARPED_SIDE * level.factor)


def solve(
    level: Level,
    guess: Guess,
    model: ModelFactory,
    *,
    carried: Matches | None = None,
    most_rounds: int = _MOST_ROUNDS,
) -> Solution | None:
    """Match and fit in turn, outward from where the guess is certain. Return None if too few pieces are found.

    The `carried` matches join those of this level.
    """
    samples = level.visible(guess.warp)
    if not len(samples):
        return None
    piece = cut_into_pieces(level, samples)
    for _ in range(most_rounds):
        matches = match_pieces(level, samples, piece, guess)
        if matches.is_found.sum() < LEAST_POINTS:
            return None
        if carried:
            matches = matches.joined(carried)
        found, nominal = matches.is_found, matches.observations.nominal
        observations, distance = raw_or_projected(matches.observations[found]), matches.distance[found]
        fit = Adjustment.of(model(observations), distance, rounds=_FIT_ROUNDS, least_prior_sd=_least_prior_sd(level))
        if not _AREA_RATIOS[0] < np.linalg.det(fit.warp.matrix) < _AREA_RATIOS[1]:
            return None
        if _has_converged(lengths(fit.warp(nominal) - guess.warp(nominal)), level):
            break
        guess = fit
    return Solution(level, samples, matches, fit, carried)


def _has_converged(moved: np.ndarray, level: Level) -> bool:
    """Return True if the pieces hardly moved, however uncertain the fit is: a growing spline is very uncertain."""
    mean_move = _MOVE_IN_BIASES * level.peak_bias if level.factor == 1 else _MEAN_MOVE * level.factor
    return bool(moved.max() < _MOST_MOVE * level.factor and moved.mean() < mean_move)
