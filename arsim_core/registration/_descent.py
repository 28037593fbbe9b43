"""From a hypothesis down the pyramid to sub-pixel control points.

Two answers descend side by side, a rigid one and one that may bend. A bend can explain away a misplaced feature,
and a rigid answer can leave out the part of a bent image that does not suit it, so they compete on all pieces.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from arsim_core.models import Adjustment, Model, Pairs, consensus, swell
from arsim_core.registration._levels import Level, Marks
from arsim_core.registration._matching import Guess, Matches, match, pieces
from arsim_core.registration._peak import Peak, peak_of, strays
from arsim_core.registration._result import NEAR

UNDECIDED = 1.1, 1.33
"""A bent answer that foretells the pieces so many times as well as the rigid one is neither proved nor disproved."""

SAME_ANSWER = 2.5
"""In pixels of the level."""

_LEAST_POINTS = 4
_MOST_ROUNDS = 6
_EXPECTED_BEND = 0.012  # of the image's shorter side
_HOPELESS = 4.5, 6.0  # peak heights not worth following, at the first level and after it


@dataclass(frozen=True, eq=False)
class Stage:
    """One answer at one level."""

    level: Level
    marks: Marks
    matches: Matches
    fit: Adjustment  # of the matches that were seen

    @cached_property
    def peak(self) -> Peak:
        return peak_of(self.level, self.marks, self.fit)

    @cached_property
    def agreement(self) -> float:
        """A count of the clear matches that lie where other features foretell them."""
        pairs, clear = self.fit.pairs, np.minimum(self.matches.score[self.matches.seen] - 1, 3)
        return (
            float((pairs.share * clear * np.exp(-(pairs.misfit(self.fit.left_out(pairs.faction)) ** 2) / 3)).sum())
            + 1e-9
        )

    @cached_property
    def places(self) -> np.ndarray:
        """An even lattice over the part of the image near the map's objects, in nominal pixels."""
        frame = self.level.scene.image.frame
        lattice = np.stack(np.meshgrid(np.linspace(0, frame.width, 30), np.linspace(0, frame.height, 30)), axis=-1)
        lattice = self.fit.warp.inverse(lattice.reshape(-1, 2))
        near = KDTree(self.marks.samples.position[::4]).query(np.nan_to_num(lattice))[0]
        places = lattice[near < NEAR * min(frame.width, frame.height)]
        return places if len(places) > 4 else self.fit.pairs.nominal

    @cached_property
    def doubt(self) -> float:
        """The RMS uncertainty of the fit at those places, in pixels."""
        return _rms(self.fit.doubt(self.places))

    @property
    def grain(self) -> float:
        """How far a single point typically lies from the fit, in the direction that it fixes best, in pixels."""
        axes = np.linalg.eigh(self.fit.pairs.covariance)[1][:, :, 0]
        return 1.48 * float(np.median(np.abs((self.fit.residual * axes).sum(axis=1))))

    @property
    def outlying(self) -> np.ndarray:
        """Which of the places lie well outside the hull of the used points."""
        hull = shapely.multipoints(self.fit.pairs.nominal[self.fit.weight > 0]).convex_hull
        return shapely.distance(shapely.points(self.places), hull) > NEAR * min(self.level.scene.image.frame[2:])

    @property
    def doubt_without_faint_points(self) -> float:
        clear = self.matches.score[self.matches.seen] > 2.5
        if clear.sum() < _LEAST_POINTS:
            return self.doubt
        pairs, fit = self.fit.pairs[clear], self.fit
        model = Model(fit.model.name, pairs.nominal, pairs.found, wave=swell(self.level.scene.image.frame))
        thinned = Adjustment.of(pairs, model, pairs.misfit(fit.residual[clear]), rounds=1, least_slack=fit.slack)
        return _rms(thinned.doubt(self.places))


def gap(one: Stage, other: Stage, counted: np.ndarray | float = 1) -> float:
    """The RMS distance between two answers, in pixels, if only the `counted` of the first one's places differed."""
    squares = ((one.fit.warp(one.places) - other.fit.warp(one.places)) ** 2).sum(axis=1)
    return float(np.sqrt((squares * counted).mean()))


def _rms(covariances: np.ndarray) -> float:
    return float(np.sqrt(np.trace(covariances, axis1=1, axis2=2).mean()))


@dataclass(frozen=True, eq=False)
class Descent:
    stages: list[Stage]  # the better answer at each level, the finest last
    other: Stage | None  # the answer that lost, at the last level where both were tried
    gain: float  # the bent answer's agreement over the rigid one's, at that level

    @property
    def last(self) -> Stage:
        return self.stages[-1]

    @property
    def peak(self) -> Peak:
        return max((stage.peak for stage in self.stages), key=lambda peak: peak.clarity)


def descend(level: Level, hypothesis: Guess, earlier: list[Descent]) -> Descent | None:
    """Goes as fine as the map's objects still show. None if they do not show, or if it joins an earlier descent."""
    scene = level.scene
    stages: list[Stage] = []
    guesses = {"affine": hypothesis, "spline": hypothesis}
    descent = None
    while True:
        learn = bool(stages) or level.factor == 1
        tried = {}
        for name, guess in guesses.items():
            if stage := _settle(level, guess, name, learn):
                tried[name] = stage
            if stage and not stages and stage.peak.height < _HOPELESS[0]:
                return Descent([stage], None, 1.0)
        if not tried:
            return descent
        other, gain = (descent.other, descent.gain) if descent else (None, 1.0)
        best = next(iter(tried.values()))
        if len(tried) == 2:
            tried["spline"] = _best_bent(tried["affine"], tried["spline"], learn)
            tried["affine"] = _best_rigid(tried["affine"], tried["spline"], learn)
            gain = tried["spline"].agreement / tried["affine"].agreement
            best, other = list(tried.values())[:: -1 if _prefers_bend(gain, *tried.values()) else 1]
        if stages and best.matches.strength < 0.6 * max(stage.matches.strength for stage in stages):
            return descent
        if any(_joins(best, descent) for descent in earlier):
            return None
        stages = [*stages, best]
        descent = Descent(stages, other, gain)
        if level.factor == 1 or (descent.peak.height < _HOPELESS[1] and len(stages) > 1):
            return descent
        # The finest level costs most, and need not try an answer that has clearly lost.
        decided = level.factor == 2 and len(stages) > 1 and not 1.03 < gain < 2
        guesses = {name: stage.fit for name, stage in tried.items() if stage is best or not decided}
        if not level.is_whole:
            level.forget()
        level = scene.level(level.factor // 2, best.fit.warp)


def _joins(stage: Stage, descent: Descent) -> bool:
    same = (other for other in descent.stages if other.level.factor == stage.level.factor)
    return any(gap(stage, other) < stage.level.factor and stage.agreement < 1.1 * other.agreement for other in same)


def _prefers_bend(gain: float, rigid: Stage, bent: Stage) -> bool:
    """On slight grounds only where the bend is slight and well held, so that it can do no harm."""
    if not UNDECIDED[0] < gain < UNDECIDED[1]:
        return gain >= UNDECIDED[1]
    return bent.doubt < 0.6 * bent.level.factor and gap(bent, rigid) < SAME_ANSWER * bent.level.factor


def _best_bent(rigid: Stage, bent: Stage, learn: bool) -> Stage:
    """A bend can run astray where it leaps to an outlying district. A wide look there brings it back."""
    if bent.agreement < UNDECIDED[0] * rigid.agreement:
        return bent
    lost, offsets = strays(bent.level, bent.marks, bent.fit.warp)
    if not len(lost):
        return bent
    pairs, some = bent.fit.pairs, slice(None, None, len(lost) // 24 + 1)
    pairs = pairs[KDTree(bent.marks.samples.position[lost]).query(pairs.nominal)[0] > bent.level.factor]
    places = bent.marks.samples.position[lost[some]]
    spread = np.tile(np.eye(2) * bent.level.factor**2, (len(places), 1, 1))
    anchors = places, bent.fit.warp(places) + offsets[some], spread, -1 - np.arange(len(places))
    pairs = Pairs(*map(np.concatenate, zip((pairs.nominal, pairs.found, pairs.covariance, pairs.feature), anchors)))
    model = Model("spline", pairs.nominal, pairs.found, wave=swell(bent.level.scene.image.frame))
    guess = Adjustment.of(pairs, model, np.ones(len(pairs)), rounds=1, least_slack=bent.fit.slack)
    again = _settle(bent.level, guess, "spline", learn)
    return again if again and again.agreement > bent.agreement else bent


def _best_rigid(rigid: Stage, bent: Stage, learn: bool) -> Stage:
    """The rigid answer may have settled on a misplaced feature. The bent one's points can show a better start."""
    if bent.agreement < 1.1 * rigid.agreement:
        return rigid
    pairs = bent.fit.pairs
    model = Model("affine", pairs.nominal, pairs.found)
    again = _settle(rigid.level, Adjustment.of(pairs, model, consensus(pairs, model), rounds=1), "affine", learn)
    return again if again and again.agreement > rigid.agreement else rigid


def _settle(level: Level, guess: Guess, name: str, learn: bool) -> Stage | None:
    """Matches and fits in turn, growing outward from where the guess is sure, until it rests."""
    marks = level.shown(guess.warp)
    if not len(marks):
        return None
    piece, frame = pieces(level, marks), level.scene.image.frame
    slack = _EXPECTED_BEND * min(frame.width, frame.height, 2000)
    for _ in range(_MOST_ROUNDS):
        matches = match(level, marks, piece, guess, learn=learn)
        pairs = matches.pairs[matches.seen]
        if len(pairs) < _LEAST_POINTS:
            return None
        model = Model(name, pairs.nominal, pairs.found, wave=swell(frame))
        fit = Adjustment.of(pairs, model, matches.misfit[matches.seen], rounds=4, least_slack=slack)
        if not 0.2 < np.linalg.det(fit.warp.matrix) < 5:
            return None
        moved = np.hypot(*(fit.warp(matches.pairs.nominal) - guess.warp(matches.pairs.nominal)).T) / level.factor
        guess = fit
        if moved.max() < 0.8 and moved.mean() < (0.1 if level.factor == 1 else 0.3):
            break
    return Stage(level, marks, matches, fit)
