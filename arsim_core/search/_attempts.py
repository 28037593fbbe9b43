"""The table of attempts: a narrow search first, and wider, coarser or finer ones while nothing is convincing.

Lengths are in level pixels unless stated otherwise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from arsim_core.base import Experience, Window
from arsim_core.models import IDENTITY, Warp
from arsim_core.references import Level, Levels
from arsim_core.search._plan import STRETCH_STEP, Plane, Poses
from arsim_core.search._range import USUAL_ROTATION, USUAL_SCALE, SearchRange
from arsim_core.search._shortlist import Location, around_location
from arsim_core.search._sweep import Sweep, cues_for

# The whole image votes at a level with about this side. The work of a vote grows steeply with it.
_TOP_SIDE = 260
# The range that one vote covers, which is the default range.
_SECTOR = SearchRange(shift=100, rotation=np.radians(12.5), scale=0.125)
_NO_RANGE = SearchRange(0, 0, 0)
# A wider range is cut into sectors. This many cover every rotation at three scales.
_MOST_SECTORS = 45

# A huge image votes first at the level with this factor.
_HUGE_IMAGE_FACTOR = 4
# A vote at a level that is too large reads this many areas of interest, so that a few may be under cloud.
_VOTING_AREAS = 12
# A vote below the top level covers a shift between these two. It covers less the more samples there are.
_FINE_SHIFTS = 64, 256
_FINE_BUDGET = 1e4  # its shift times the root of the number of samples, so that its work is constant
_FINE_SWING = 20  # how far rotation and scale may move the corners of the reference in it
# After a sweep for a part of the image, the first vote is at this multiple of the part's own top factor.
_LEADING_LEVEL = 4

# A sweep by areas covers at least this shift, as a share of the image's side.
_LEAST_AREA_SHIFT = 0.25

# In a level with a shorter side, the false placements of the acceptance test would be mostly outside the image.
_LEAST_LEVEL_SIDE = 64

# A finer level may show more if the whole reference, or its typical object, has less outline than this.
_SLIGHT_MAP, _SMALL_OBJECT = 1500, 12
# A class whose earlier success is below this share of the best class's adds more noise than signal to a vote.
_PROVEN = 0.5


class Vote(NamedTuple):
    """The plan for one vote."""

    factor: int
    range: SearchRange
    base: Warp = IDENTITY  # the middle of the range
    voters: Callable[[Level], np.ndarray] | None = None  # chooses the samples that vote; by default all do
    swept: SearchRange | None = None  # the range of the sweep that gave the base, if one did
    is_preliminary: bool = False  # True if it may miss what a sweep saw
    chance: float | None = None  # given if the area cue found the base. That is exact enough, so no vote is taken.

    def level_of(self, levels: Levels) -> Level:
        return levels.level(self.factor, self.base, margin=_FINE_SHIFTS[0] + _FINE_SWING, areas=_VOTING_AREAS)


@dataclass(frozen=True, eq=False)
class Search:
    """What the attempts need to know. The leader of the `levels` votes alone."""

    levels: Levels
    range: SearchRange
    experience: Experience | None = None
    location: Location | None = None  # given if a sweep has put the image where it is

    @property
    def frame(self) -> Window:
        return self.levels.scene.frame

    @cached_property
    def factors(self) -> list[int]:
        """The factors of the levels at which the leader may be found, the likeliest first."""
        return self.levels.leader.vote_factors(_top_factor(self.frame))

    @property
    def top(self) -> int:
        return self.factors[0]

    @cached_property
    def sectors(self) -> tuple[list[Warp], SearchRange]:
        """The range cut into equal sectors for one vote each: their middles, the nearest first, and their size."""
        # The number of sectors to each side of the middle one.
        shifts, turns, scales = (
            max(int(np.ceil((wanted / most - 1) / 2)), 0)
            for wanted, most in zip(self.range[:3], _SECTOR._replace(shift=_SECTOR.shift * self.top))
        )
        steps = list(product(*(range(-count, count + 1) for count in (shifts, shifts, turns, scales))))
        part = SearchRange(*(wanted / (2 * count + 1) for wanted, count in zip(self.range, (shifts, turns, scales))))
        bases = []
        for across, down, turn, scale in sorted(steps, key=lambda step: np.abs(step).sum())[:_MOST_SECTORS]:
            factor = np.exp(2j * turn * part.rotation) * (1 + 2 * scale * part.scale)
            bases.append(Warp.similarity(factor, self.frame.centre, 2 * part.shift * np.array([across, down])))
        smallest_base = 1 - self.range.scale + part.scale  # a sector's range of scale is relative to its middle
        return bases, part._replace(scale=part.scale / smallest_base)

    @property
    def usual(self) -> SearchRange:
        """The part of the range that is quick to search."""
        shift = self.sectors[1].shift
        return SearchRange(shift, min(self.range.rotation, USUAL_ROTATION), min(self.range.scale, USUAL_SCALE))

    def alone_at(self, factor: int) -> Level:
        """Return a whole level with the leader's samples only."""
        return self.levels.with_overlays(self.levels.leader).level(factor)

    def fine_vote(self, factor: int, wanted: SearchRange, base: Warp = IDENTITY) -> Vote:
        """Return a vote below the top level, over as much of the wanted range as a fixed amount of work covers."""
        shift, frame = _FINE_SHIFTS[0], self.frame
        if self.levels.scene.pyramid.holds(factor):
            shift = np.clip(_FINE_BUDGET / np.sqrt(len(self.alone_at(factor).samples) + 1), *_FINE_SHIFTS)
        covered = self.levels.leader.extent.clipped(frame)
        image_radius, covered_radius = (max(np.hypot(*window[2:]), 1) / 2 / factor for window in (frame, covered))
        swing = min(_FINE_SWING / covered_radius, shift / image_radius)
        most = shift * factor, min(swing, _SECTOR.rotation), min(swing, _SECTOR.scale)
        return Vote(factor, SearchRange(*map(min, wanted, most)), base)


def _top_factor(window: Window) -> int:
    return 2 ** max(round(np.log2(np.sqrt(window.width * window.height) / _TOP_SIDE)), 0)


def _areas_that_matched(search: Search) -> Iterator[Vote]:
    """Start where a sweep by areas has put the image."""
    if search.location and search.location.by_areas:
        yield from _at_areas(search, IDENTITY, search.location.chance)


def _stretch_that_matched(search: Search) -> Iterator[Vote]:
    """Vote on the stretch too, if a sweep has found it only approximately."""
    if search.location and search.location.stretch != 1:
        yield Vote(search.top, search.usual._replace(stretch=np.log(STRETCH_STEP) / 2))


def _part_that_matched(search: Search) -> Iterator[Vote]:
    """Vote at the resolution of the part of the image that a sweep has found."""
    if search.location and search.location.window != search.frame:
        yield from _around_part(search, search.location.window, IDENTITY)


def _proven_classes(search: Search) -> Iterator[Vote]:
    """Let the classes that were successful in earlier runs vote alone (the learning of the 1978 paper)."""
    if search.experience:
        first = next(chain(_areas_of_interest(search), _usual_range(search)))
        yield first._replace(voters=partial(_are_proven, search.experience))


def _areas_of_interest(search: Search) -> Iterator[Vote]:
    """Vote with a few areas of a huge image. That is far cheaper than the top level, which needs every pixel."""
    if search.levels.scene.is_huge and not search.location and _HUGE_IMAGE_FACTOR in search.factors:
        yield search.fine_vote(_HUGE_IMAGE_FACTOR, search.range)


def _usual_range(search: Search) -> Iterator[Vote]:
    yield Vote(search.top, search.usual)


def _sweep_of_range(search: Search) -> Iterator[Vote]:
    """Vote around the best locations of a sweep, if the range is too wide for one vote."""
    if len(search.sectors[0]) > 1:
        for location in _locations(search, of_parts=False):
            yield Vote(search.top, around_location(search.frame), location.warp, swept=search.range)


def _whole_range(search: Search) -> Iterator[Vote]:
    """Vote in every sector. These votes find fainter references than the sweep does, but cost far more."""
    bases, sector = search.sectors
    if search.usual != search.range:
        yield from (Vote(search.top, sector, base) for base in bases)


def _sweep_by_areas(search: Search) -> Iterator[Vote]:
    """Sweep with the area cue. Its test needs many false placements, so it covers more than a narrow range does."""
    if search.location or 2 * search.top not in search.factors:
        return
    shift = max(search.range.shift, _LEAST_AREA_SHIFT * min(search.frame[2:]))
    if sweep := _sweep(search, SearchRange(shift, np.pi, max(search.range.scale, _SECTOR.scale))):
        for location in sweep.locations(search.levels.scene.image, [sweep.plan.areas], search.levels.scene.workers):
            if search.range.holds(location.warp, search.frame):
                yield from _at_areas(search, location.warp, location.chance)


def _single_classes(search: Search) -> Iterator[Vote]:
    """Let each class vote alone, because the noise of a class that is not visible may drown the others."""
    classes = np.unique(search.alone_at(search.top).samples.class_index)
    # The whole range costs ten times as much as the usual one, and the level above a thirtieth of the top level.
    for factor, covered in (search.top, search.usual), (2 * search.top, search.sectors[1]):
        for own in classes if len(classes) > 1 else ():
            yield Vote(factor, covered, voters=partial(_are_of_class, own))


def _coarser_level(search: Search) -> Iterator[Vote]:
    """Vote above the top level. Only there a wide road is a ridge, and not a pair of edges.

    A dense reference has other edges there too, and those survive a larger warp.
    """
    if 2 * search.top in search.factors and (search.levels.leader.is_dense or _has_lines(search)):
        yield Vote(2 * search.top, search.sectors[1])


def _finer_levels(search: Search) -> Iterator[Vote]:
    """Vote below the top level, where small objects have not vanished yet."""
    samples = search.alone_at(search.top).samples
    is_slight = samples.weight.sum() < _SLIGHT_MAP or len(samples) < _SMALL_OBJECT * len(np.unique(samples.source))
    done = [vote.factor for vote in _areas_of_interest(search)]
    for factor in search.factors:
        if factor < search.top and factor not in done and (is_slight or factor == search.top // 2):
            yield search.fine_vote(factor, search.range)


def _sweep_of_parts(search: Search) -> Iterator[Vote]:
    """Sweep for parts of a large image, because the votes at finer levels cover only a little of its range."""
    if search.levels.scene.is_large and not search.location and search.top // 2 in search.factors:
        for location in _locations(search, of_parts=True):
            votes = _around_part(search, location.window, location.warp)
            yield from (vote._replace(swept=search.range) for vote in votes)


ATTEMPTS: dict[str, Callable[[Search], Iterator[Vote]]] = {
    "areas that matched": _areas_that_matched,
    "stretch that matched": _stretch_that_matched,
    "part that matched": _part_that_matched,
    "proven classes": _proven_classes,
    "areas of interest": _areas_of_interest,
    "usual range": _usual_range,
    "sweep of the range": _sweep_of_range,
    "whole range": _whole_range,
    "sweep by areas": _sweep_by_areas,
    "single classes": _single_classes,
    "coarser level": _coarser_level,
    "finer levels": _finer_levels,
    "sweep of parts": _sweep_of_parts,
}
"""The attempts by name, in the order in which they run. Each yields its votes, or none if it does not apply."""


def _at_areas(search: Search, base: Warp, chance: float) -> Iterator[Vote]:
    """Start above the top level, and for lines once more a level higher, where the widest streets are thin."""
    above = (2 * search.top, 4 * search.top)[: 1 + _has_lines(search)]
    for factor in [one for one in above if min(search.frame[2:]) >= _LEAST_LEVEL_SIDE * one] or [search.top]:
        yield Vote(factor, _NO_RANGE, base, chance=chance)


def _has_lines(search: Search) -> bool:
    return not search.alone_at(search.top).samples.is_border.all()


def _around_part(search: Search, window: Window, base: Warp) -> Iterator[Vote]:
    """Yield two votes. A part fixes the rotation of the whole image poorly, so a coarse vote comes first."""
    own, around = _top_factor(window), around_location(search.frame)
    if own in search.factors:
        yield search.fine_vote(min(_LEADING_LEVEL * own, search.top), around, base)._replace(is_preliminary=True)
        yield search.fine_vote(own, around, base)


def _locations(search: Search, *, of_parts: bool) -> Iterator[Location]:
    scene = search.levels.scene
    if sweep := _sweep(search, search.range):
        yield from sweep.locations(scene.image, sweep.plan.parts if of_parts else [sweep.plan.whole], scene.workers)


def _sweep(search: Search, covered: SearchRange) -> Sweep | None:
    """Plan a sweep of a range with the leader. Return None if the leader has nothing to sweep."""
    scene, leader = search.levels.scene, search.levels.leader
    middle, reach = scene.frame.centre, covered.shift / (1 - covered.scale)
    area = (*(middle - reach), *(middle + reach))
    planes = [Plane([leader.reference], scene.image.placement, area, leader.extent.bounds)]
    cues, poses = cues_for(planes), Poses(1 / (1 + covered.scale), 1 / (1 - covered.scale), covered.rotation)
    return Sweep(scene.frame, planes, cues, poses) if cues else None


def _are_proven(experience: Experience, level: Level) -> np.ndarray:
    present = np.unique(level.samples.own_class)
    classes = level.classes
    success = np.array([experience.success(classes[number].layer) for number in present])
    return np.isin(level.samples.own_class, present[success >= _PROVEN * success.max(initial=0)])


def _are_of_class(number: int, level: Level) -> np.ndarray:
    return level.samples.class_index == number
