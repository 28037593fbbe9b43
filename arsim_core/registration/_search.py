"""The plan of the search: narrowly first, and wider or finer only while nothing convinces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.base import Window, centre_of
from arsim_core.models import IDENTITY, Warp
from arsim_core.registration._level import Level
from arsim_core.registration._proposals import around_proposal, proposals_in_range
from arsim_core.registration._range import USUAL_ROTATION, USUAL_SCALE, SearchRange
from arsim_core.registration._refinement import Candidate, refine
from arsim_core.registration._scene import Scene
from arsim_core.registration._solution import median_distance, merits
from arsim_core.registration._vote import Hypothesis, vote

# Lengths are in level pixels.
_TOP_SIDE = 260  # of the level at which the whole image votes: a vote's work grows steeply with it
_LEAST_SIDE = 70  # of a still coarser level, below which too little of the map is left

_SECTOR = SearchRange(shift=100, rotation=np.radians(12.5), scale=0.125)  # what one vote covers: the default range
_MOST_SECTORS = 45  # every rotation at three scales. They see fainter maps than the sweep, for far more work.

_HUGE_IMAGE_FACTOR = 4  # the level of a huge image's first vote
_VOTING_AREAS = 12  # areas of interest for a vote: enough that a few may be under cloud
_FINE_SHIFTS = 64, 256  # the least and most shift that a vote at a finer level covers
_FINE_BUDGET = 1e4  # its shift times the root of its samples, so that its work is constant
_FINE_SWING = 20  # how far rotation and scale may move the map's corners in it

_LEADING_LEVEL = 4  # times a part's own factor: a vote there covers so many times the rotation
_SHAPED_OUTLINE = 10  # of an object whose two sides the filters tell apart

_PROVEN = 0.5  # of the best class's success: one with less adds more noise to a vote than signal
_SAME_HYPOTHESIS = 1.5  # in its standard deviations: one that lies nearer to a candidate would only lead there again


class _Attempt(NamedTuple):
    """One vote."""

    level: Level
    extent: SearchRange
    base: Warp = IDENTITY  # the middle of the range
    voters: Level | None = None  # the level with a part of its map, or with other cues
    is_preliminary: bool = False  # whether it may not see what a sweep saw


def search(scene: Scene) -> list[Candidate]:
    """The placements that were refined, the best first."""
    found: list[Candidate] = []
    for index, attempt in enumerate(_attempts(scene)):
        # Polarity takes long to learn, and most images do not need it. It is learned where the image lies now.
        with_polarity = index > 0 and np.allclose(attempt.base.matrix, IDENTITY.matrix)
        hypotheses = vote(attempt.voters or attempt.level, attempt.extent, attempt.base, with_polarity=with_polarity)
        found = with_refined(found, scene, *_beyond_specks(scene, attempt.level, hypotheses))
        is_false_proposal = scene.swept and all(candidate.evidence.margin < limits.PROMISING for candidate in found)
        if (is_false_proposal and not attempt.is_preliminary) or any(candidate.convinces for candidate in found):
            break
    return ranked(found)


def _beyond_specks(scene: Scene, level: Level, hypotheses: list[Hypothesis]) -> tuple[Level, list[Hypothesis]]:
    """A vote among specks may be some pixels off, and so is taken again at a level where they have a shape."""
    is_clear = hypotheses and hypotheses[0].height >= limits.LEAST_VOTE
    if not is_clear or level.factor == 1 or not (outline := level.speck_outline):
        return level, hypotheses
    factor = max(level.factor >> int(np.ceil(np.log2(_SHAPED_OUTLINE / outline))), 1)
    around = SearchRange(limits.SIDELOBE_RADIUS * level.factor, USUAL_ROTATION, USUAL_SCALE)
    attempt = _fine_attempt(scene, factor, around, hypotheses[0].warp)
    return attempt.level, vote(attempt.level, attempt.extent, attempt.base)


def with_refined(earlier: list[Candidate], scene: Scene, level: Level, hypotheses: list[Hypothesis]) -> list[Candidate]:
    """The earlier candidates, and those to which the best of one vote's hypotheses lead."""
    found = list(earlier)
    for hypothesis in hypotheses:
        if hypothesis.height < max(limits.LEAST_VOTE, limits.CLOSE_VOTE * hypotheses[0].height):
            break
        if any(_leads_to(hypothesis, candidate) for candidate in found):
            continue
        if candidate := refine(scene, level, hypothesis, found):
            found.append(candidate)
    return found


def top_factor(frame: Window) -> int:
    """That of the level at which the whole image votes."""
    return 2 ** max(round(np.log2(np.sqrt(frame.width * frame.height) / _TOP_SIDE)), 0)


def _leads_to(hypothesis: Hypothesis, candidate: Candidate) -> bool:
    return median_distance(candidate.finest.fit, hypothesis.warp) < _SAME_HYPOTHESIS * hypothesis.sd


def ranked(found: list[Candidate]) -> list[Candidate]:
    """Those with a clear peak first; among them those that reached a finer level, and then the better matches."""
    sound = [candidate for candidate in found if candidate.finest.is_on_its_lines] or found
    needed = limits.NEARLY_AS_CLEAR * max((candidate.evidence.margin for candidate in sound), default=0)
    if any(candidate.finest.level.is_photograph and candidate.evidence.margin >= 1 for candidate in sound):
        needed = max(needed, 1)  # after a sweep, a finer level may fail for its stricter test alone
    clear = [candidate for candidate in sound if candidate.evidence.margin >= needed] or sound
    merit = dict(zip(clear, merits([candidate.finest for candidate in clear])))
    clear.sort(key=lambda candidate: (candidate.finest.level.factor, -merit[candidate]))
    return [*clear, *(candidate for candidate in found if candidate not in clear)]


def _attempts(scene: Scene) -> Iterator[_Attempt]:
    frame, extent = scene.frame, scene.extent
    top = top_factor(frame)
    bases, sector = sectors(scene, top)
    finer = [top >> step for step in range(1, top.bit_length())]
    if scene.swept and scene.swept.window != frame:
        yield from _around_part(scene, scene.swept.window, IDENTITY)
    elif scene.is_huge and not scene.swept:
        # A few areas are far cheaper than the top level, which needs every pixel.
        finer.remove(_HUGE_IMAGE_FACTOR)
        yield from _proven_first(scene, _fine_attempt(scene, _HUGE_IMAGE_FACTOR, extent))

    usual = SearchRange(sector.shift, min(extent.rotation, USUAL_ROTATION), min(extent.scale, USUAL_SCALE))
    level = scene.level(top)
    yield from _proven_first(scene, _Attempt(level, usual))
    if len(bases) > 1:
        yield from _swept_attempts(scene, closer=False)
    if usual != extent:
        yield from (_Attempt(level, sector, base) for base in bases)

    # The whole range costs ten times the usual one, and the level above a thirtieth of this one.
    for coarse, covered in ((top, usual), (2 * top, sector)):
        level = scene.level(coarse)
        yield from (_Attempt(level, covered, voters=voters) for voters in _other_voters(level))

    if not all(map_class.is_region for map_class in scene.classes.met):
        # A wide road is a pair of edges at the top level, and a ridge only above it.
        yield _Attempt(scene.level(2 * top), sector)
        if min(frame.width, frame.height) > 4 * top * _LEAST_SIDE:
            yield _Attempt(scene.level(4 * top), sector)

    for factor in finer:
        # Small objects vanish at the top of the pyramid.
        if factor == top // 2 or scene.level(top).blurs_objects:
            yield _fine_attempt(scene, factor, extent)
    if scene.is_large and not scene.swept:  # those votes have covered a small part of its range
        yield from _swept_attempts(scene, closer=True)


def _swept_attempts(scene: Scene, *, closer: bool) -> Iterator[_Attempt]:
    """Around each place that a sweep of the whole range proposes."""
    for proposal in proposals_in_range(scene, closer=closer):
        if closer:
            yield from _around_part(scene, proposal.window, proposal.warp)
        else:
            yield _Attempt(scene.level(top_factor(scene.frame)), around_proposal(scene.frame), proposal.warp)


def _around_part(scene: Scene, window: Window, base: Warp) -> Iterator[_Attempt]:
    """A part leaves the rotation of the whole more open than a vote at its own level covers, so a coarser one leads."""
    own, around = top_factor(window), around_proposal(scene.frame)
    leading = min(_LEADING_LEVEL * own, top_factor(scene.frame))
    yield _fine_attempt(scene, leading, around, base)._replace(is_preliminary=True)
    yield _fine_attempt(scene, own, around, base)


def _proven_first(scene: Scene, attempt: _Attempt) -> Iterator[_Attempt]:
    """The classes that served before vote alone, and then all (the 1978 paper's learning)."""
    samples, classes = attempt.level.samples, scene.classes.met
    present = np.unique(samples.own_class[~samples.is_shading])
    success = np.array([scene.experience.success(classes[index].layer) for index in present])
    is_poor = np.isin(samples.own_class, present[success < _PROVEN * success.max(initial=0)])
    if is_poor.any():
        yield attempt._replace(voters=replace(attempt.level, samples=samples[~is_poor]))
    yield attempt


def _other_voters(level: Level) -> Iterator[Level]:
    """Each class alone, since the noise of one that does not show may drown the others; and lines as corridors."""
    samples = level.samples
    if len(classes := np.unique(samples.class_index)) > 1:
        yield from (replace(level, samples=samples[samples.class_index == own]) for own in classes)
    if not samples.is_border.all():
        yield replace(level, has_wide_lines=True)


def _fine_attempt(scene: Scene, factor: int, extent: SearchRange, base: Warp = IDENTITY) -> _Attempt:
    """As much of the range as a fixed amount of work covers at a finer level: the less map, the more range."""
    shift = _FINE_SHIFTS[0]
    level = scene.level(factor, base, margin=shift + _FINE_SWING, areas=_VOTING_AREAS)
    if level.is_whole:
        shift = np.clip(_FINE_BUDGET / np.sqrt(len(level.samples) + 1), *_FINE_SHIFTS)
    frame, mapped = scene.frame, scene.mapped.clipped(scene.frame)
    image_radius = np.hypot(frame.width, frame.height) / 2 / factor
    map_radius = max(np.hypot(mapped.width, mapped.height), 1) / 2 / factor
    swing = min(_FINE_SWING / map_radius, shift / image_radius)
    covered = SearchRange(
        shift=min(extent.shift, shift * factor),
        rotation=min(extent.rotation, swing, _SECTOR.rotation),
        scale=min(extent.scale, swing, _SECTOR.scale),
    )
    return _Attempt(level, covered, base)


def sectors(scene: Scene, top: int) -> tuple[list[Warp], SearchRange]:
    """Cuts a range that is too wide for one vote into equal ones: the middles of the nearest, and their size."""
    extent = scene.extent
    # How many more sectors there are to each side of the middle one.
    shifts, turns, scales = (
        max(int(np.ceil((wanted / most - 1) / 2)), 0)
        for wanted, most in zip(extent, _SECTOR._replace(shift=_SECTOR.shift * top))
    )
    steps = list(product(*(range(-count, count + 1) for count in (shifts, shifts, turns, scales))))
    steps = sorted(steps, key=lambda step: np.abs(step).sum())[:_MOST_SECTORS]
    part = SearchRange(*(wanted / (2 * count + 1) for wanted, count in zip(extent, (shifts, turns, scales))))
    middle = centre_of(scene.frame)
    bases = []
    for across, down, turn, scale in steps:
        factor = np.exp(2j * turn * part.rotation) * (1 + 2 * scale * part.scale)
        bases.append(Warp.similarity(factor, middle, 2 * part.shift * np.array([across, down])))
    smallest_base = 1 - extent.scale + part.scale  # a sector's range of scale is relative to its middle
    return bases, part._replace(scale=part.scale / smallest_base)
