"""All pieces of the map vote on shift, rotation and scale."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from arsim_core.base import kernel_with
from arsim_core.matching import doubled, score_surfaces
from arsim_core.models import Warp
from arsim_core.registration._levels import Level, Marks, cells

_CELL = 16  # so small that the widest turn hardly bends a piece
_MOST_PIECES = 500
_MOST_SCORES = 3e7
_MOST_VOTERS = 60_000
_TASKS = 4


class Range(NamedTuple):
    """How wrong the header may be."""

    shift: float  # in pixels, at the image's centre
    rotation: float  # in radians
    scale: float  # as a share


class Hypothesis(NamedTuple):
    warp: Warp
    height: float  # over the spread of all votes
    vagueness: float  # in pixels

    def doubt(self, points: np.ndarray) -> np.ndarray:
        return np.tile(self.vagueness**2 * np.eye(2), (len(points), 1, 1))


def damped(marks: Marks) -> np.ndarray:
    """The marks' weights, with long features damped by the fourth root of their length."""
    feature = np.unique(marks.witness, return_inverse=True)[1]
    return marks.weight * (1 + np.bincount(feature, marks.weight)[feature] / 64) ** -0.25


def summed_surfaces(
    level: Level,
    marks: Marks,
    warp: Warp,
    piece: np.ndarray,
    radius: int,
    *,
    nudge: np.ndarray | float = 0,
    signed: bool = False,
) -> np.ndarray:
    """The surfaces of the pieces, with regions read as borders and lines as borders or ridges."""
    positions, normals = level.place(marks, warp)
    vectors = doubled(normals) * damped(marks)[:, None]
    is_region = np.array([is_region for _, is_region in level.scene.kinds])[marks.kind]
    count = piece.max(initial=0) + 1
    surfaces = np.zeros((count, 2 * radius + 1, 2 * radius + 1), np.float32)
    cuts = np.unique(np.linspace(0, count, _TASKS + 1).astype(int))
    readings = [
        (level.evidence(name), own, vectors) for name, own in (("edge", is_region), ("either", ~is_region)) if own.any()
    ]
    if signed:
        readings += [
            (look, marks.kind == kind, normals * damped(marks)[:, None]) for kind, look in level.region_looks.items()
        ]
    for evidence, chosen, vectors in (reading for reading in readings if reading[1].any()):
        taps = _merged((positions + nudge / level.factor)[chosen], vectors[chosen], piece[chosen])
        parts = [(taps, first, beyond) for first, beyond in zip(cuts[:-1], cuts[1:])]
        for first, part in zip(cuts, level.scene.run(partial(_surfaces, evidence, radius), parts)):
            surfaces[first : first + len(part)] += part
    return surfaces


def vote(level: Level, wrong: Range, base: Warp, *, signed: bool = False, count: int = 4) -> list[Hypothesis]:
    """The best distinct similarities in a range around `base`, the best first. `signed` adds the regions' looks."""
    factor, middle = level.factor, np.array(level.scene.image.frame[2:]) / 2
    if not len(level.marks):
        return []
    marks, places = _voters(level.marks, base(level.marks.samples.position), middle, wrong, factor)
    if not len(marks):
        return []
    swing = np.hypot(wrong.rotation, wrong.scale) * np.hypot(*(places - middle).T).max()
    side = int(np.clip(1.2 / max(wrong.rotation, wrong.scale, 1e-3), _CELL, 4 * _CELL))
    most = min(_MOST_PIECES, _MOST_SCORES / (2 * (wrong.shift + swing) / factor + 5) ** 2)
    while (piece := cells(places, side * factor)).max() >= max(most, 4):
        side += side // 4
    mass = np.bincount(piece, marks.weight) + 1e-9
    centres = np.column_stack([np.bincount(piece, marks.weight * axis) / mass for axis in places.T])
    pivot = np.average(centres, axis=0, weights=mass)
    arms = (centres - pivot) / factor
    step = 1.6 / max(np.sqrt(np.average((arms**2).sum(axis=1), weights=mass)), 16)
    turns, scales = (np.arange(-round(most / step), round(most / step) + 1) * step for most in wrong[1:])
    similarities = (np.exp(1j * turns)[:, None] * (1 + scales)).ravel()
    moves = (similarities[:, None] - 1) * (arms @ (1, 1j))
    moves = np.rint(np.stack([moves.real, moves.imag], axis=-1)).astype(np.int64)
    # The shift is bounded at the image's centre, so each similarity has its own window at the pivot.
    drift = (similarities - 1) * ((pivot - middle) @ (1, 1j)) / factor
    drift = np.rint(np.column_stack([drift.real, drift.imag])).astype(np.int64)
    moves += drift[:, None]
    reach, slack = int(np.ceil(wrong.shift / factor)) + 2, int(np.abs(moves).max())
    surfaces = summed_surfaces(level, marks, base, piece, reach + slack, signed=signed)
    batches = np.array_split(moves + slack, min(len(moves), _TASKS + len(moves) // 64))
    tops = np.concatenate(level.scene.run(partial(_tops, surfaces, 2 * reach + 1), batches))
    heights = tops[..., 0] / max(float(np.median(tops[..., 3])), 1e-9)
    centres = base.inverse(centres)
    found: list[Hypothesis] = []
    for index, rank in zip(*np.unravel_index(np.argsort(-heights, axis=None)[: 40 * count], heights.shape)):
        turned = Warp.similarity(similarities[index], pivot, (tops[index, rank, 1:3] - reach + drift[index]) * factor)
        warp = Warp(turned.matrix @ base.matrix)
        gaps = (np.average(np.hypot(*(warp(centres) - other.warp(centres)).T), weights=mass) for other in found)
        if all(gap > 4 * factor for gap in gaps):
            found.append(Hypothesis(warp, float(heights[index, rank]), 1.2 * factor))
        if len(found) == count:
            break
    return found


def _voters(
    marks: Marks, places: np.ndarray, middle: np.ndarray, wrong: Range, factor: int
) -> tuple[Marks, np.ndarray]:
    """The marks that may well fall on the image, and of very many only some blocks."""
    outside = (np.abs(places - middle) - middle).max(axis=1)
    reach = wrong.shift + np.hypot(*(places - middle).T) * np.hypot(wrong.rotation, wrong.scale)
    chosen = outside < reach / (2 if (outside < 0).mean() > 0.2 else 1)
    if chosen.sum() > _MOST_VOTERS:
        chosen &= (cells(places, 2 * _CELL * factor) * 0.6180339887) % 1 < _MOST_VOTERS / chosen.sum()
    return marks[chosen], places[chosen]


def _merged(positions: np.ndarray, vectors: np.ndarray, piece: np.ndarray) -> tuple[np.ndarray, ...]:
    """One tap for the samples of a piece that share a pixel."""
    tap = cells(positions, 1, piece)
    member = np.empty(tap.max() + 1, np.int64)
    member[tap] = np.arange(len(tap))
    return positions[member], np.column_stack([np.bincount(tap, axis) for axis in vectors.T]), piece[member]


def _surfaces(evidence: np.ndarray, radius: int, part: tuple[tuple[np.ndarray, ...], int, int]) -> np.ndarray:
    (positions, vectors, piece), first, beyond = part
    own = (piece >= first) & (piece < beyond)
    return score_surfaces(evidence, positions[own], vectors[own], piece[own] - first, beyond - first, radius)


def _tops(surfaces: np.ndarray, size: int, corners: np.ndarray) -> np.ndarray:
    """For each similarity, its two best shifts: height, col, row, and the spread of all its shifts."""
    tops = np.empty((len(corners), 2, 4))
    for index, displaced in enumerate(corners):
        total = _add_displaced(surfaces, np.ascontiguousarray(displaced), size)
        spread = total.std()
        for rank in range(2):
            row, col = divmod(int(total.argmax()), size)
            tops[index, rank] = total[row, col], col, row, spread
            total[max(row - 4, 0) : row + 5, max(col - 4, 0) : col + 5] = 0
    return tops


def _add_displaced_by_numpy(surfaces: np.ndarray, corners: np.ndarray, size: int) -> np.ndarray:
    total = np.zeros((size, size), np.float32)
    for surface, (col, row) in zip(surfaces, corners.tolist()):
        total += surface[row : row + size, col : col + size]
    return total


@kernel_with(_add_displaced_by_numpy)
def _add_displaced(surfaces: np.ndarray, corners: np.ndarray, size: int) -> np.ndarray:
    total, flat, side = np.zeros(size * size, np.float32), surfaces.ravel(), surfaces.shape[1]
    for piece in range(len(corners)):
        for row in range(size):
            target = np.uint64(row * size)
            source = np.uint64((piece * side + corners[piece, 1] + row) * side + corners[piece, 0])
            for k in range(np.uint64(size)):
                total[target + k] += flat[source + k]
    return total.reshape(size, size)
