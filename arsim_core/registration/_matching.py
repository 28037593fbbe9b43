"""Control points from the pieces of the map, once a warp is about right."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from arsim_core.matching import distances, doubled, fine_surfaces, look_responses, peaks, response_surfaces
from arsim_core.models import Pairs, Warp
from arsim_core.registration._levels import Level, Marks, cells

_NARROW, _WIDE = 4, 10  # radii of the search, in the level's pixels
_CAUTION = 1.5
_CELL = 48
_LEAST_OWN = 20  # a feature with less outline in a cell joins the other small ones there
_LEAST_PIECE = 4
_VISIBLE = 1.5
_MAP_ERROR = 0.25  # what no score can make up for, in the level's pixels


@dataclass(frozen=True, eq=False)
class Matches:
    """A match for each piece."""

    pairs: Pairs
    score: np.ndarray  # the peak's height over the noise
    kind: np.ndarray
    feature: np.ndarray
    seen: np.ndarray  # whether the peak stands above chance
    misfit: np.ndarray  # how far it lies from the guess, in standard deviations of both
    strength: float  # the height of all pieces together over their noise


class Guess(Protocol):
    """A warp, and the covariance of where it puts places."""

    @property
    def warp(self) -> Warp: ...

    def doubt(self, points: np.ndarray) -> np.ndarray: ...


def pieces(level: Level, marks: Marks) -> np.ndarray:
    """Numbers the pieces of the marks: a feature's part in a cell, or the small features of a class in a cell."""
    position = marks.samples.position - level.scene.anchor
    side = float(_CELL * level.factor)
    while side > 12 * level.factor and cells(position, side).max(initial=0) < 60:
        side /= 1.5
    own = cells(position, side, marks.witness)
    is_small = np.bincount(own, marks.weight)[own] < _LEAST_OWN
    return cells(position, side, np.where(is_small, -1 - marks.kind, marks.witness))


def match(level: Level, marks: Marks, piece: np.ndarray, guess: Guess, *, learn: bool) -> Matches:
    """Each piece's best offset from where the guess puts it, looked for as far as the guess is in doubt."""
    warp = guess.warp
    positions, normals = level.place(marks, warp)
    count = piece.max() + 1
    mass = np.bincount(piece, marks.weight, count) + 1e-9
    norm = np.sqrt(np.bincount(piece, marks.weight**2, count) + 1e-9)
    middle = _representatives(marks, piece, mass)
    nominal, kind, feature = middle.samples.position, middle.kind, middle.feature
    doubt = _CAUTION**2 * guess.doubt(nominal) / level.factor**2 + np.eye(2)
    radius = _WIDE if np.trace(doubt, axis1=1, axis2=2).max() > _NARROW**2 else _NARROW
    jobs, tasks = [], []
    for index in np.unique(marks.kind):
        own, is_region = marks.kind == index, level.scene.kinds[index][1]
        samples = positions[own], normals[own], marks.weight[own], piece[own], count, radius
        # A shore may be mapped as a line, and a field's border may show as a hedge.
        for reading in ("edge", "ridge"):
            jobs.append(index)
            tasks.append(partial(_generic, level.evidence(reading), *samples))
        if learn:
            jobs.append(index)
            tasks.append(partial(_learned, level.appearance, is_region, *samples))
    readings = level.scene.run(_call, tasks)
    scores, strengths = np.zeros_like(readings[0]), []
    for index in np.unique(jobs):
        own = kind == index
        tried = [surfaces[own] / norm[own, None, None] for job, surfaces in zip(jobs, readings) if job == index]
        scores[own], strength = _blended(tried, mass[own] / norm[own])
        strengths.append(strength)
    offsets = np.stack(np.mgrid[-radius : radius + 1, -radius : radius + 1][::-1], axis=-1).reshape(-1, 2)
    remote = ((offsets @ np.linalg.inv(doubt)) * offsets).sum(axis=2).reshape(scores.shape)
    top = peaks(scores, np.log1p(remote / 4) * 1.2)
    # The wider the search, the higher the peaks that chance provides.
    chance = np.sqrt(_VISIBLE**2 + np.log(np.linalg.det(doubt)))
    across = np.stack([np.bincount(piece, marks.weight * a * b, count) for a in normals.T for b in normals.T], axis=1)
    across = across.reshape(-1, 2, 2) / mass[:, None, None] + 0.002 * np.eye(2)
    # The pieces of one area of interest share their map's local error, as those of one feature do.
    witness = middle.witness if level.is_whole else middle.origin @ (1, 2**31)
    trust = np.maximum(top.height - chance, 0.01)[:, None, None]
    covariance = np.linalg.inv(top.curvature * trust + 1e-3 * np.eye(2)) + _MAP_ERROR**2 * np.linalg.inv(across)
    pairs = Pairs(nominal, warp(nominal) + top.offset * level.factor, covariance * level.factor**2, witness)
    seen = (mass >= _LEAST_PIECE) & (top.height > chance) & ~top.at_rim
    seen &= (top.height > chance + 2) | _in_good_company(nominal, np.clip(top.height - chance, 0, 2), mass)
    spread = pairs.covariance + doubt * level.factor**2 - np.eye(2) * level.factor**2
    moves = top.offset * level.factor
    misfit = np.sqrt(np.einsum("ni,nij,nj->n", moves, np.linalg.inv(spread), moves))
    return Matches(pairs, top.height, kind, feature, seen, misfit, float(np.linalg.norm(strengths)))


def _in_good_company(places: np.ndarray, excess: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Under a cloud, or where the guess is far off, some faint peaks pass by chance. Their neighbours betray them."""
    neighbours = KDTree(places).query(places, list(range(1, min(len(places), 10) + 1)))[1]
    weights = np.minimum(mass, _LEAST_OWN)[neighbours]
    local = (excess[neighbours] * weights).sum(axis=1) / weights.sum(axis=1)
    return local >= 0.2 * np.quantile(local, 0.8)


def _representatives(marks: Marks, piece: np.ndarray, mass: np.ndarray) -> Marks:
    """The mark that is nearest to each piece's middle."""
    position = marks.samples.position
    middle = np.column_stack([np.bincount(piece, marks.weight * axis) / mass for axis in position.T])
    order = np.lexsort([np.hypot(*(position - middle[piece]).T).round(6), piece])
    nearest = order[np.searchsorted(piece[order], np.arange(len(mass)))]
    return marks[nearest]


def _blended(readings: list[np.ndarray], expected: np.ndarray) -> tuple[np.ndarray, float]:
    """One class's surfaces in units of their noise, from the readings that show the class best; and their strength."""
    standard, strengths = zip(*(_standardised(surfaces, expected) for surfaces in readings))
    shares = (np.array(strengths) / max(*strengths, 1e-9)) ** 6
    return _standardised(sum(float(share) * surfaces for share, surfaces in zip(shares, standard)), expected)


def _standardised(surfaces: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, float]:
    total = np.tensordot(expected, surfaces, 1) / np.linalg.norm(expected)
    common = np.multiply.outer(expected / np.linalg.norm(expected), total) * (len(expected) > 3)
    noise = np.sqrt(np.average(((surfaces - common) ** 2).mean(axis=(1, 2)), weights=expected**2)) + 1e-9
    return surfaces / np.float32(noise), max(float(total[distances(len(total) // 2) < 2].max() / noise), 0)


def _call(task: partial[np.ndarray]) -> np.ndarray:
    return task()


def _generic(
    evidence: np.ndarray,
    positions: np.ndarray,
    normals: np.ndarray,
    weight: np.ndarray,
    piece: np.ndarray,
    count: int,
    radius: int,
) -> np.ndarray:
    return fine_surfaces(evidence, positions, doubled(normals) * weight[:, None], piece, count, radius)


def _learned(
    planes: np.ndarray,
    border: bool,
    positions: np.ndarray,
    normals: np.ndarray,
    weight: np.ndarray,
    piece: np.ndarray,
    count: int,
    radius: int,
) -> np.ndarray:
    responses = look_responses(planes, positions, normals, weight, border=border, reach=radius + 2)
    return response_surfaces(responses, normals, weight, piece, count, radius)
