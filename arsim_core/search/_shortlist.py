"""The best distinct locations that a sweep has found."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arsim_core.base import EPSILON, Window
from arsim_core.models import Warp
from arsim_core.search._plan import Plane, middle_of
from arsim_core.search._range import USUAL_ROTATION, USUAL_SCALE, SearchRange

SAME_PLACE = 0.1
"""Locations that are closer together than this share of the image's side count as one. A vote distinguishes them."""

# This many locations are kept for each reference, which is enough to tell how the false scores fall off.
_KEPT = 36
# This power of the area cue's false scores has an exponential tail. It was measured on false pairs: with 1 the chances
# come out too high, and with 2, which would suit normal scores, too low.
_TAIL_POWER = 1.5
# With fewer false locations than this, their scores tell too little.
_LEAST_RIVALS = 12


def around_location(frame: Window) -> SearchRange:
    """Return the range that a vote must search around a sweep's location, for an image with this frame."""
    return SearchRange(SAME_PLACE * min(frame[2:]), USUAL_ROTATION, USUAL_SCALE)


@dataclass(frozen=True, eq=False)
class Location:
    """A place where the image may be: its position col + i row is at `origin + factor * position` in the plane."""

    plane: Plane
    reference: str  # the name of the reference that matched
    window: Window  # the part of the image that matched
    origin: complex
    factor: complex
    score: float  # the normalised correlation at the finest level. Chance gives 5 to 15, more on regular land.
    stretch: float = 1  # the position is `stretched` by this factor first
    by_areas: bool = False
    chance: float = 1  # for the area cue: how often the best of only false locations would lead by as much
    lead: float = 1  # its score over that of the second best location so far

    @property
    def warp(self) -> Warp:
        """The transform from the plane into the image."""
        shift = -self.origin / self.factor
        square = Warp.similarity(1 / self.factor, np.zeros(2), np.array([shift.real, shift.imag]))
        return square.followed_by(np.diag([self.stretch**-0.5, self.stretch**0.5, 1]))

    def is_near(self, other: Location, share: float = SAME_PLACE) -> bool:
        change, window = self.factor - other.factor, self.window
        at_middle = abs(self.origin - other.origin + change * middle_of(window))
        apart = np.hypot(at_middle, abs(change) * np.hypot(window.width, window.height) / np.sqrt(12))
        is_alike = self.plane is other.plane and self.stretch == other.stretch
        return is_alike and apart < share * abs(self.factor) * min(window[2:])


class Shortlist:
    """A ranking of locations for each reference. The scores of different references cannot be compared."""

    def __init__(self, apart: float = SAME_PLACE) -> None:
        self._apart = apart  # as a share of the image's side
        self._rankings: dict[str, list[Location]] = {}

    def add(self, locations: Iterable[Location]) -> None:
        for location in locations:
            ranking = self._rankings.get(location.reference, [])
            near = [other for other in ranking if other.is_near(location, self._apart)]
            if all(other.score < location.score for other in near):
                others = [other for other in ranking if other not in near]
                self._rankings[location.reference] = sorted([*others, location], key=lambda one: -one.score)[:_KEPT]

    def leaders(self, share: float, count: int) -> list[Location]:
        """Return up to `count` locations of each ranking that reach `share` of its best score, the clearest first."""
        chosen = [
            _with_lead(location, ranking)
            for ranking in self._rankings.values()
            for location in ranking[:count]
            if location.score >= share * ranking[0].score
        ]
        return sorted(chosen, key=lambda location: -location.lead)

    def outstanding(self, lead: float) -> list[Location]:
        """Return the best location of each ranking in which it beats the second by the factor `lead`."""
        return [location for location in self.leaders(1, 1) if location.lead >= lead]

    def with_chances(self) -> list[Location]:
        """Return the best location of each ranking, with the chance that a false one would lead by as much."""
        rankings = (ranking for ranking in self._rankings.values() if len(ranking) > _LEAST_RIVALS)
        return [
            replace(ranking[0], by_areas=True, chance=chance_of_lead([one.score for one in ranking]))
            for ranking in rankings
        ]


def chance_of_lead(scores: Sequence[float]) -> float:
    """Return how often the first of these scores, which are sorted, would lead by as much if all were false.

    In an exponential tail, the gap below rank n, times n, has the same mean for every n (Weissman, 1978). So an F test
    compares the first gap with the others.
    """
    first, *others = -np.diff(np.power(scores, _TAIL_POWER)) * np.arange(1, len(scores))
    return float((1 + first / (sum(others) + EPSILON)) ** -len(others))


def _with_lead(location: Location, ranking: list[Location]) -> Location:
    return replace(location, lead=location.score / ranking[:2][-1].score)
