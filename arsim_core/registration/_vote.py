"""All pieces of the map vote on shift, rotation and scale: a generalised Hough transform.

Each piece is matched once. A small piece hardly changes when it is turned, but it moves. So the score of the whole
map under a rotation and scale is the sum of the pieces' surfaces, each displaced as its piece would be.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON, cell_numbers, centre_of, group_sums, kernel_with, lengths
from arsim_core.matching import field_surfaces, surface_offsets
from arsim_core.models import IDENTITY, USUAL_TILT, Warp, perspective
from arsim_core.registration._level import Level, MapSamples
from arsim_core.registration._limits import MOST_HYPOTHESES, SIDELOBE_RADIUS
from arsim_core.registration._range import SearchRange

# Lengths are in level pixels.
_PIECE_SIDES = 16, 64  # the least is so small that the widest turn hardly changes a piece
_PIECE_DISTORTION = 1.2  # how far the turn may move one side of a piece against the other
_PIECE_COUNTS = 4, 500  # the work grows with their number
_MOST_SCORES = 3e7  # of all surfaces together: 120 MB
_STEP, _LEAST_ARM = 1.6, 16  # one step in rotation or scale moves the usual piece this far, less than a peak's width
_TILT_STEP, _TILT_STEPS = USUAL_TILT * 2 / 3, 2  # at the top level, such a step moves it about as far
_MOST_TILTED_RADIUS = 200  # at a finer level, those steps would miss the peak
_SHIFT_MARGIN = 2  # beyond the range, so that a peak at its rim is whole
_HYPOTHESIS_SD = 1.2  # what those steps and whole-pixel shifts leave open

_MOST_VOTERS = 60_000  # samples; of more, only some blocks vote
_VOTER_BLOCK = 2 * _PIECE_SIDES[0]
_GOLDEN_RATIO = 0.6180339887  # its multiples, modulo 1, choose evenly among the blocks
_WELL_COVERED = 0.2  # with this share of the map on the image, only half the range around the image is asked

_SHIFTS_KEPT = 2  # of each rotation and scale: the best, and the second peak
_VOTES_READ = 160  # of the best, among which distinct ones are sought: most are one peak's neighbours
_LEAST_TASKS, _SIMILARITIES_PER_TASK = 4, 64


class Hypothesis(NamedTuple):
    warp: Warp
    height: float  # in standard deviations of all votes
    sd: float  # of where it puts a place, in pixels

    def covariance_at(self, nominal: np.ndarray) -> np.ndarray:
        return np.tile(self.sd**2 * np.eye(2), (len(nominal), 1, 1))


class _Pieces(NamedTuple):
    number: np.ndarray  # of each sample's piece
    centre: np.ndarray  # (n, 2), in the image's pixels
    length: np.ndarray

    @property
    def pivot(self) -> np.ndarray:
        return np.average(self.centre, axis=0, weights=self.length)


def vote(level: Level, limits: SearchRange, base: Warp, *, with_polarity: bool = False) -> list[Hypothesis]:
    """The best distinct similarities in a range around `base`, the best first."""
    samples = _voters(level, limits, base)
    if not len(samples):
        return []
    pieces = _pieces(level, limits, base(samples.nominal), samples.weight)
    pivot = pieces.pivot
    arms = (pieces.centre - pivot) / level.factor
    similarities = _similarities(limits, np.sqrt(np.average((arms**2).sum(axis=1), weights=pieces.length)))
    # The shift is bounded at the image's centre, so each similarity has its own window of shifts at the pivot.
    off_centre = (pivot - centre_of(level.frame))[None] / level.factor
    drift = _displacements(similarities, off_centre, off_centre)
    tilts = _tilts(level, pieces)
    displacements = np.concatenate(
        [_displacements(similarities, (tilt(pieces.centre) - pivot) / level.factor, arms) + drift for tilt in tilts]
    )
    reach = int(np.ceil(limits.shift / level.factor)) + _SHIFT_MARGIN
    farthest = int(np.abs(displacements).max())

    template = level.template(samples, base, pieces.number, samples.damped_weight)
    surfaces = level.surfaces(samples, template, reach + farthest)
    for class_index, field in level.polarities.items() if with_polarity else ():
        surfaces += field_surfaces(
            level.features, field, template[samples.class_index == class_index], reach + farthest
        )

    tasks = min(len(displacements), _LEAST_TASKS + len(displacements) // _SIMILARITIES_PER_TASK)
    batches = np.array_split(displacements + farthest, tasks)
    parts = level.workers.map(partial(_best_shifts, surfaces, reach), batches)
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


def _voters(level: Level, limits: SearchRange, base: Warp) -> MapSamples:
    """The samples that may well fall on the image."""
    if not len(level.samples):
        return level.samples
    places, middle = base(level.samples.nominal), centre_of(level.frame)
    outside = (np.abs(places - middle) - middle).max(axis=1)
    reach = limits.shift + lengths(places - middle) * limits.swing
    chosen = outside < (reach / 2 if (outside < 0).mean() > _WELL_COVERED else reach)
    if chosen.sum() > _MOST_VOTERS:
        block = cell_numbers(places, _VOTER_BLOCK * level.factor)
        chosen &= (block * _GOLDEN_RATIO) % 1 < _MOST_VOTERS / chosen.sum()
    return level.samples[chosen]


def _pieces(level: Level, limits: SearchRange, places: np.ndarray, weight: np.ndarray) -> _Pieces:
    """Square cells, as small as the turn demands and as large as the budget does."""
    longest_arm = lengths(places - centre_of(level.frame)).max()
    radius = (limits.shift + limits.swing * longest_arm) / level.factor + _SHIFT_MARGIN
    most = np.clip(_MOST_SCORES / (2 * radius + 1) ** 2, *_PIECE_COUNTS)
    side = int(np.clip(_PIECE_DISTORTION / max(limits.rotation, limits.scale, EPSILON), *_PIECE_SIDES))
    while (number := cell_numbers(places, side * level.factor)).max() >= most:
        side += side // 4
    length = np.bincount(number, weight) + EPSILON
    return _Pieces(number, group_sums(number, places * weight[:, None]) / length[:, None], length)


def _similarities(limits: SearchRange, arm: float) -> np.ndarray:
    """Rotations and scales as complex factors, for pieces that lie about `arm` level pixels from their pivot."""
    step = _STEP / max(arm, _LEAST_ARM)

    def steps_to(limit: float) -> np.ndarray:
        return np.arange(-round(limit / step), round(limit / step) + 1) * step

    return np.outer(np.exp(1j * steps_to(limits.rotation)), 1 + steps_to(limits.scale)).ravel()


def _tilts(level: Level, pieces: _Pieces) -> list[Warp]:
    """Of a photograph, each with the similarity that brings the pieces back as near as it can."""
    pivot, radius, tilts = pieces.pivot, np.sqrt(level.frame.width * level.frame.height) / 2, []
    if not level.is_photograph or radius > _MOST_TILTED_RADIUS * level.factor:
        return [IDENTITY]
    arms, steps = (pieces.centre - pivot) @ (1, 1j), surface_offsets(_TILT_STEPS).reshape(-1, 2)
    for step in steps[lengths(steps) < _TILT_STEPS + 0.5]:
        tilted = Warp(np.eye(3) + perspective(step * _TILT_STEP / radius, centre_of(level.frame)))
        moved_pivot = np.average(tilted(pieces.centre), axis=0, weights=pieces.length)
        moved = (tilted(pieces.centre) - moved_pivot) @ (1, 1j)
        factor = (pieces.length @ (arms * moved.conj()) + EPSILON) / (pieces.length @ abs(moved) ** 2 + EPSILON)
        tilts.append(tilted.followed_by(Warp.similarity(factor, moved_pivot, pivot - moved_pivot).matrix))
    return tilts


def _displacements(similarities: np.ndarray, arms: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """How many whole pixels from its start each similarity puts the end of each arm: (similarity, arm, 2)."""
    moves = np.outer(similarities, arms @ (1, 1j)) - starts @ (1, 1j)
    return np.rint(np.stack([moves.real, moves.imag], axis=-1)).astype(np.int64)


def _distinct(
    hypotheses: Iterator[Hypothesis], places: np.ndarray, weight: np.ndarray, apart: float
) -> list[Hypothesis]:
    """Non-maximum suppression: the first few that put the places more than `apart` from all before, in the mean."""
    found: list[Hypothesis] = []
    for hypothesis in hypotheses:
        placed = hypothesis.warp(places)
        if all(np.average(lengths(placed - other.warp(places)), weights=weight) > apart for other in found):
            found.append(hypothesis)
        if len(found) == MOST_HYPOTHESES:
            break
    return found


def _best_shifts(surfaces: np.ndarray, reach: int, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each similarity: the scores of its best shifts, those shifts, and the standard deviation of all its scores.

    `corners` is (similarity, piece, 2): where the window of shifts begins in each piece's surface.
    """
    size = 2 * reach + 1
    scores, shifts = np.empty((len(corners), _SHIFTS_KEPT)), np.empty((len(corners), _SHIFTS_KEPT, 2))
    spreads = np.empty(len(corners))
    for index, displaced in enumerate(corners):
        total = _add_displaced(surfaces, np.ascontiguousarray(displaced), size)
        spreads[index] = total.std()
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
    """The sum of one window of each surface."""
    total = np.zeros(size * size, np.float32)
    flat, side = surfaces.ravel(), surfaces.shape[1]
    for piece in range(len(corners)):
        for row in range(size):
            target = np.uint64(row * size)
            source = np.uint64((piece * side + corners[piece, 1] + row) * side + corners[piece, 0])
            for k in range(np.uint64(size)):
                total[target + k] += flat[source + k]
    return total.reshape(size, size)
