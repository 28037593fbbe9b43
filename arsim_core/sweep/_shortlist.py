"""The best distinct places that a sweep has met."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from arsim_core.base import Window
from arsim_core.models import Warp
from arsim_core.sweep._cues import Cue
from arsim_core.sweep._plan import Plane, middle_of

SAME_PLACE = 0.1
"""As a share of the image's side: places that lie nearer together are one, and a vote around it tells them apart."""

_KEPT = 12  # of each cue: more than are ever tried


@dataclass(frozen=True, eq=False)
class Proposal:
    """The image's position col + i row lies at origin + factor * position in the plane."""

    plane: Plane
    cue: Cue
    window: Window  # the part of the image that was matched
    origin: complex
    factor: complex
    score: float  # the normalised correlation at the finest level. Chance gives 5 to 15, by how regular the land is.

    @property
    def warp(self) -> Warp:
        """From the plane into the image."""
        shift = -self.origin / self.factor
        return Warp.similarity(1 / self.factor, np.zeros(2), np.array([shift.real, shift.imag]))

    def is_near(self, other: Proposal) -> bool:
        change, window = self.factor - other.factor, self.window
        at_middle = abs(self.origin - other.origin + change * middle_of(window))
        apart = np.hypot(at_middle, abs(change) * np.hypot(window.width, window.height) / np.sqrt(12))
        return self.plane is other.plane and apart < SAME_PLACE * abs(self.factor) * min(window[2:])


class Shortlist:
    """Each cue has its own ranking, since their scores do not compare."""

    def __init__(self) -> None:
        self._rankings: dict[Cue, list[Proposal]] = {}

    def add(self, proposals: Iterable[Proposal]) -> None:
        for proposal in proposals:
            ranking = self._rankings.get(proposal.cue, [])
            near = [other for other in ranking if other.is_near(proposal)]
            if all(other.score < proposal.score for other in near):
                others = [other for other in ranking if other not in near]
                self._rankings[proposal.cue] = sorted([*others, proposal], key=lambda one: -one.score)[:_KEPT]

    def leaders(self, share: float, count: int) -> list[Proposal]:
        """Up to `count` of each cue that reach this share of its best score. Those that stand out most come first."""
        chosen = [
            (proposal.score / _second_score(ranking), proposal)
            for ranking in self._rankings.values()
            for proposal in ranking[:count]
            if proposal.score >= share * ranking[0].score
        ]
        return [proposal for _, proposal in sorted(chosen, key=lambda pair: -pair[0])]

    def outstanding(self, lead: float) -> list[Proposal]:
        """The best of each cue, if it beats the next by this factor."""
        return [ranking[0] for ranking in self._rankings.values() if ranking[0].score >= lead * _second_score(ranking)]


def _second_score(ranking: list[Proposal]) -> float:
    return ranking[:2][-1].score
