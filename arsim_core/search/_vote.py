"""The vote: all pieces of a reference vote on shift, rotation and scale, as in a generalised Hough transform.

Each piece is matched only once. A small piece hardly changes when it is rotated, but it moves. So the score of the
whole reference under a rotation and scale is the sum of the pieces' score surfaces, each displaced as its piece is.
Lengths are in level pixels.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON, cell_numbers, evenly_spread, group_sums, kernel_with, lengths
from arsim_core.matching import surface_offsets
from arsim_core.models import IDENTITY, USUAL_TILT, Warp, perspective
from arsim_core.references import SIDELOBE_RADIUS, Level, Samples
from arsim_core.search._range import SearchRange

# A vote gives at most this many hypotheses: the winner, and two to test it against.
_MOST_HYPOTHESES = 3

_PIECE_SIDES = 16, 64  # the least and most. The widest rotation hardly changes a piece with the least side.
_PIECE_DISTORTION = 1.2  # how far the rotation may move one side of a piece against the other
_PIECE_COUNTS = 4, 500  # the least and most. The work grows with their number.
_MOST_SCORES = 3e7  # in all surfaces together, which is 120 MB

# One step in rotation or scale moves a typical piece this far, which is less than the width of a peak.
_STEP = 1.6
# Pieces that are nearer to their pivot than this are stepped as if they were this far from it.
_LEAST_ARM = 16
# The size of a step in tilt, which moves a piece about as far at the top level, and the steps to each side.
_TILT_STEP, _TILT_STEPS = USUAL_TILT * 2 / 3, 2
# Tilts are tried only for an image up to this radius. In a larger one those steps would miss the peak.
_MOST_TILTED_RADIUS = 200
# The size of a step in stretch, which moves a piece about as far too.
_STRETCH_STEP = 0.03
# Shifts are tried this far beyond the range, so that a peak at its border is whole.
_SHIFT_MARGIN = 2
# However narrow the range is, the noise is measured on shifts up to this share of the image's side, or up to this
# length. Among a few shifts, the peak itself would be most of the noise.
_NOISE_SHIFT, _ENOUGH_NOISE_SHIFT = 0.25, 64
# The standard deviation of a hypothesis, which follows from those steps and from whole-pixel shifts.
_HYPOTHESIS_SD = 1.2

# Of more samples than this, only some evenly chosen blocks vote.
_MOST_VOTERS, _VOTER_BLOCK = 60_000, 2 * _PIECE_SIDES[0]
# If this share of the samples is on the image, those in the outer half of the range around it do not vote.
_WELL_COVERED = 0.2

_SHIFTS_KEPT = 2  # for each rotation and scale: the best peak and the second
_VOTES_READ = 160  # distinct hypotheses are taken from this many best scores. Most are neighbours of one peak.
_LEAST_TASKS, _SIMILARITIES_PER_TASK = 4, 64  # how the work is divided for the executor


class Hypothesis(NamedTuple):
    """An approximate transform from nominal positions into the image."""

    warp: Warp
    height: float  # its score, in standard deviations of all scores of the vote
    sd: float  # the standard deviation of the positions that it gives, in pixels

    def covariance_at(self, nominal: np.ndarray) -> np.ndarray:
        return np.tile(self.sd**2 * np.eye(2), (len(nominal), 1, 1))


class _Pieces(NamedTuple):
    number: np.ndarray  # the piece of each sample
    centre: np.ndarray  # (n, 2), in the image's pixels
    length: np.ndarray

    @property
    def pivot(self) -> np.ndarray:
        return np.average(self.centre, axis=0, weights=self.length)


def best_hypotheses(level: Level, limits: SearchRange, base: Warp, *, signed: bool = False) -> list[Hypothesis]:
    """Take a vote in a range around `base`, and return the best distinct transforms, the best first."""
    samples = _voters(level, limits, base)
    if not len(samples):
        return []
    pieces = _pieces(level, limits, base(samples.nominal), samples.weight)
    pivot = pieces.pivot
    arms = (pieces.centre - pivot) / level.factor
    similarities = _similarities(limits, np.sqrt(np.average((arms**2).sum(axis=1), weights=pieces.length)))
    # The shift is bounded at the image's centre, so each similarity has its own window of shifts at the pivot.
    off_centre = (pivot - level.scene.frame.centre)[None] / level.factor
    drift = _displacements(similarities, off_centre, off_centre)
    tilts = _stretches(limits.stretch, pivot) if limits.stretch else _tilts(level, pieces)
    displacements = np.concatenate(
        [_displacements(similarities, (tilt(pieces.centre) - pivot) / level.factor, arms) + drift for tilt in tilts]
    )
    reach = int(np.ceil(limits.shift / level.factor)) + _SHIFT_MARGIN
    wide = max(reach, int(min(_NOISE_SHIFT * min(level.scene.frame[2:]) / level.factor, _ENOUGH_NOISE_SHIFT)))
    farthest = int(np.abs(displacements).max())

    template = level.template(samples, base, pieces.number, samples.damped_weight)
    surfaces = level.plain_surfaces(samples, template, wide + farthest, signed=signed)

    tasks = min(len(displacements), _LEAST_TASKS + len(displacements) // _SIMILARITIES_PER_TASK)
    batches = np.array_split(displacements + farthest, tasks)
    parts = level.scene.workers.map(partial(_best_shifts, surfaces, reach, wide), batches)
    scores, shifts, spreads = (np.concatenate(column) for column in zip(*parts))
    heights = scores / max(float(np.median(spreads)), EPSILON)

    def best_first() -> Iterator[Hypothesis]:
        read = np.argsort(-heights, axis=None)[: int(_VOTES_READ * np.sqrt(len(tilts)))]
        for index, rank in zip(*np.unravel_index(read, heights.shape)):
            tilt, turn = divmod(index, len(similarities))
            turned = Warp.similarity(similarities[turn], pivot, (shifts[index, rank] + drift[turn, 0]) * level.factor)
            warp = base.followed_by(turned.matrix @ tilts[tilt].matrix)
            yield Hypothesis(warp, float(heights[index, rank]), _HYPOTHESIS_SD * level.factor)

    return _distinct(best_first(), base.inverse(pieces.centre), pieces.length, SIDELOBE_RADIUS * level.factor)


def _voters(level: Level, limits: SearchRange, base: Warp) -> Samples:
    """Return the samples that are likely to fall on the image."""
    if not len(level.samples):
        return level.samples
    places, middle = base(level.samples.nominal), level.scene.frame.centre
    outside = (np.abs(places - middle) - middle).max(axis=1)
    reach = limits.shift + lengths(places - middle) * limits.swing
    chosen = outside < (reach / 2 if (outside < 0).mean() > _WELL_COVERED else reach)
    if chosen.sum() > _MOST_VOTERS:
        block = cell_numbers(places, _VOTER_BLOCK * level.factor)
        chosen &= evenly_spread(block) < _MOST_VOTERS / chosen.sum()
    return level.samples[chosen]


def _pieces(level: Level, limits: SearchRange, places: np.ndarray, weight: np.ndarray) -> _Pieces:
    """Cut the samples into square cells: as small as the rotation needs, unless that gives too many."""
    longest_arm = lengths(places - level.scene.frame.centre).max()
    radius = max(limits.shift / level.factor, _ENOUGH_NOISE_SHIFT) + limits.swing * longest_arm / level.factor
    most = np.clip(_MOST_SCORES / (2 * radius + 1) ** 2, *_PIECE_COUNTS)
    side = int(np.clip(_PIECE_DISTORTION / max(limits.rotation, limits.scale, EPSILON), *_PIECE_SIDES))
    while (number := cell_numbers(places, side * level.factor)).max() >= most:
        side += side // 4
    length = np.bincount(number, weight) + EPSILON
    return _Pieces(number, group_sums(number, places * weight[:, None]) / length[:, None], length)


def _similarities(limits: SearchRange, arm: float) -> np.ndarray:
    """Return the rotations and scales to try, as complex factors, for pieces about `arm` from their pivot."""
    step = _STEP / max(arm, _LEAST_ARM)

    def steps_to(limit: float) -> np.ndarray:
        return np.arange(-round(limit / step), round(limit / step) + 1) * step

    return np.outer(np.exp(1j * steps_to(limits.rotation)), 1 + steps_to(limits.scale)).ravel()


def _tilts(level: Level, pieces: _Pieces) -> list[Warp]:
    """Return the tilts to try. Each is followed by the similarity that best moves the pieces back."""
    pivot, radius, tilts = pieces.pivot, np.sqrt(level.scene.frame.width * level.scene.frame.height) / 2, []
    if not level.scene.kind.is_photograph or radius > _MOST_TILTED_RADIUS * level.factor:
        return [IDENTITY]
    arms, steps = (pieces.centre - pivot) @ (1, 1j), surface_offsets(_TILT_STEPS).reshape(-1, 2)
    for step in steps[lengths(steps) < _TILT_STEPS + 0.5]:
        tilted = Warp(np.eye(3) + perspective(step * _TILT_STEP / radius, level.scene.frame.centre))
        moved_pivot = np.average(tilted(pieces.centre), axis=0, weights=pieces.length)
        moved = (tilted(pieces.centre) - moved_pivot) @ (1, 1j)
        factor = (pieces.length @ (arms * moved.conj()) + EPSILON) / (pieces.length @ abs(moved) ** 2 + EPSILON)
        tilts.append(tilted.followed_by(Warp.similarity(factor, moved_pivot, pivot - moved_pivot).matrix))
    return tilts


def _stretches(most: float, pivot: np.ndarray) -> list[Warp]:
    """Return the stretches along the image's axes to try, up to `most` to each side, as logarithms."""
    count = round(most / _STRETCH_STEP)
    linears = (np.diag(np.exp([stretch / 2, -stretch / 2])) for stretch in np.arange(-count, count + 1) * _STRETCH_STEP)
    return [Warp.affine(linear, pivot - linear @ pivot) for linear in linears]


def _displacements(similarities: np.ndarray, arms: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return how many whole pixels each similarity moves each arm's end from its start: (similarity, arm, 2)."""
    moves = np.outer(similarities, arms @ (1, 1j)) - starts @ (1, 1j)
    return np.rint(np.stack([moves.real, moves.imag], axis=-1)).astype(np.int64)


def _distinct(
    hypotheses: Iterator[Hypothesis], places: np.ndarray, weight: np.ndarray, apart: float
) -> list[Hypothesis]:
    """Return the first few hypotheses that put the places more than `apart` from all earlier ones, on average."""
    found: list[Hypothesis] = []
    for hypothesis in hypotheses:
        placed = hypothesis.warp(places)
        if all(np.average(lengths(placed - other.warp(places)), weights=weight) > apart for other in found):
            found.append(hypothesis)
        if len(found) == _MOST_HYPOTHESES:
            break
    return found


def _best_shifts(
    surfaces: np.ndarray, reach: int, wide: int, corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each similarity its best scores within `reach`, their shifts, and the noise within `wide`.

    `corners` has the shape (similarity, piece, 2). It tells where the window of shifts begins in each piece's surface.
    """
    size, within = 2 * reach + 1, slice(wide - reach, wide + reach + 1)
    scores, shifts = np.empty((len(corners), _SHIFTS_KEPT)), np.empty((len(corners), _SHIFTS_KEPT, 2))
    spreads = np.empty(len(corners))
    for index, displaced in enumerate(corners):
        total = _add_displaced(surfaces, np.ascontiguousarray(displaced), 2 * wide + 1)
        spreads[index], total = total.std(), total[within, within]
        for rank in range(_SHIFTS_KEPT):
            row, col = divmod(int(total.argmax()), size)
            scores[index, rank], shifts[index, rank] = total[row, col], (col - reach, row - reach)
            top, left = max(row - SIDELOBE_RADIUS, 0), max(col - SIDELOBE_RADIUS, 0)
            total[top : row + SIDELOBE_RADIUS + 1, left : col + SIDELOBE_RADIUS + 1] = 0
    return scores, shifts, spreads


def _add_displaced_by_numpy(surfaces: np.ndarray, corners: np.ndarray, size: int) -> np.ndarray:
    total = np.zeros((size, size), np.float32)
    for surface, (col, row) in zip(surfaces, corners.tolist()):
        total += surface[row : row + size, col : col + size]
    return total


@kernel_with(_add_displaced_by_numpy)
def _add_displaced(surfaces: np.ndarray, corners: np.ndarray, size: int) -> np.ndarray:
    """Add up one window of each surface."""
    total = np.zeros(size * size, np.float32)
    flat, side = surfaces.ravel(), surfaces.shape[1]
    for piece in range(len(corners)):
        for row in range(size):
            target = np.uint64(row * size)
            source = np.uint64((piece * side + corners[piece, 1] + row) * side + corners[piece, 0])
            for k in range(np.uint64(size)):
                total[target + k] += flat[source + k]
    return total.reshape(size, size)
