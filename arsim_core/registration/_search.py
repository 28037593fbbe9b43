"""The plan of the search: narrowly first, and wider or finer only while nothing convinces."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from arsim_core.base import ArsimError
from arsim_core.models import IDENTITY, Warp
from arsim_core.registration._descent import Descent, descend
from arsim_core.registration._levels import Level
from arsim_core.registration._peak import CONVINCING
from arsim_core.registration._scene import Scene
from arsim_core.registration._vote import Hypothesis, Range, vote

_TOP_SIDE = 260  # pixels of the level at which the whole image votes
_LEAST_SIDE = 70
_NARROW = 0.045, 0.025  # rotation and scale
_SECTOR = np.radians(12.5), 0.125, 100  # the rotation, scale and shift (in the level's pixels) that one vote can cover
_MOST_SECTORS = 400
_AREA_REACH, _AREA_SWING, _VOTING_AREAS = 64, 20, 12
_CHANCE = 5.7  # the height that the best of a million false votes reaches


def search(scene: Scene, wrong: Range) -> list[Descent]:
    """The placements that were followed up, the clearest first."""
    found: list[Descent] = []
    for index, (level, base, part) in enumerate(_attempts(scene, wrong)):
        hypotheses = vote(level, part, base, signed=index > 0 and level.is_whole)
        for rank, hypothesis in enumerate(hypotheses):
            # A convincing answer is still tested against the votes that came near it.
            least = max(_CHANCE, (0.7 if _convinces(found) else 0.85) * hypotheses[0].height)
            if hypothesis.height < least or rank > 2:
                break
            if not any(_explains(descent, hypothesis) for descent in found) and (
                descent := descend(level, hypothesis, found)
            ):
                found.append(descent)
        if _convinces(found):
            break
    if not found:
        return found
    clearest = max(descent.peak.clarity for descent in found)
    # Peaks level off, so among the clear ones the count of agreeing pieces decides.
    return sorted(found, key=lambda d: (d.peak.clarity < 0.8 * clearest, d.last.level.factor, -d.last.agreement))


def _convinces(found: list[Descent]) -> bool:
    return any(descent.peak.clarity >= CONVINCING for descent in found)


def _explains(descent: Descent, hypothesis: Hypothesis) -> bool:
    """Whether the hypothesis would only lead to this descent's result again."""
    places = descent.last.fit.pairs.nominal
    distance = np.hypot(*(descent.last.fit.warp(places) - hypothesis.warp(places)).T)
    if descent.peak.clarity >= CONVINCING and not descent.last.fit.warp.is_affine:
        return bool(np.quantile(distance, 0.2) < 1.5 * hypothesis.vagueness)
    return bool(np.median(distance) < 1.5 * hypothesis.vagueness)


def _attempts(scene: Scene, wrong: Range) -> Iterator[tuple[Level, Warp, Range]]:
    frame = scene.image.frame
    top = 2 ** max(round(np.log2(np.sqrt(frame.width * frame.height) / _TOP_SIDE)), 0)
    sectors, sector = _sectors(scene, wrong, top)
    finer = [top >> step for step in range(1, top.bit_length())]
    if not scene.is_whole(2):
        # In a huge image a few areas are far cheaper than the top level, which needs every pixel.
        finer.remove(4)
        yield _fine_attempt(scene, wrong, 4)
    narrow = Range(sector.shift, *np.minimum(wrong[1:], _NARROW))
    yield scene.level(top), IDENTITY, narrow
    for base in sectors if narrow != wrong else ():
        yield scene.level(top), base, sector
    if not all(is_region for _, is_region in scene.kinds):
        # A wide road is a pair of edges at the top level, and a ridge only above it.
        for factor in (2 * top, 4 * top) if min(frame[2:]) > 4 * top * _LEAST_SIDE else (2 * top,):
            yield scene.level(factor), IDENTITY, sector
    for factor in finer:
        # Small objects vanish at the top of the pyramid.
        if factor == top // 2 or scene.level(top).blurs_objects:
            yield _fine_attempt(scene, wrong, factor)


def _fine_attempt(scene: Scene, wrong: Range, factor: int) -> tuple[Level, Warp, Range]:
    """As much of the range as a fixed amount of work covers at a finer level: the less map, the more range."""
    level = scene.level(factor, margin=_AREA_REACH + _AREA_SWING, areas=_VOTING_AREAS)
    reach = np.clip(1e4 / np.sqrt(len(level.marks) + 1), _AREA_REACH, 256) if scene.is_whole(factor) else _AREA_REACH
    frame, mapped = scene.image.frame, scene.mapped.clipped(scene.image.frame)
    turn = _AREA_SWING * factor * 2 / max(np.hypot(mapped.width, mapped.height), 1)
    turn = min(turn, reach * factor * 2 / np.hypot(frame.width, frame.height))
    return level, IDENTITY, Range(*np.minimum(wrong, (reach * factor, min(turn, _SECTOR[0]), min(turn, _SECTOR[1]))))


def _sectors(scene: Scene, wrong: Range, top: int) -> tuple[list[Warp], Range]:
    """Cuts a range that is too wide for one vote into equal ones, and gives their middles, the nearest first."""
    most = np.array([_SECTOR[2] * top, *_SECTOR[:2]])
    counts = (2 * np.ceil((np.array(wrong) / most - 1) / 2) + 1).clip(1).astype(int)
    if counts[0] * counts.prod() > _MOST_SECTORS:
        raise ArsimError("The search range is too wide. Narrow the shift, the rotation or the scale.")
    part = np.array(wrong) / counts
    middle = np.array(scene.image.frame[2:]) / 2
    steps = [range(-(count // 2), count // 2 + 1) for count in counts[[0, 0, 1, 2]]]
    warps = []
    for across, down, turn, scale in sorted(product(*steps), key=lambda step: np.abs(step).sum()):
        z = np.exp(2j * turn * part[1]) * (1 + 2 * scale * part[2])
        warps.append(Warp.similarity(z, middle, 2 * part[0] * np.array([across, down])))
    return warps, Range(part[0], part[1], part[2] / (1 - wrong.scale + part[2]))
