"""The first step of a registration: run the attempts, and yield the placements that their votes propose."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arsim_core.base import renumbered
from arsim_core.models import IDENTITY
from arsim_core.references import SIDELOBE_RADIUS, Level, Levels
from arsim_core.search._attempts import ATTEMPTS, Search, Vote
from arsim_core.search._range import USUAL_ROTATION, USUAL_SCALE, SearchRange, Tries
from arsim_core.search._vote import Hypothesis, best_hypotheses

# A hypothesis needs this many standard deviations. The best of a million normal deviates exceeds it once in 170 times.
_LEAST_HEIGHT = 5.7
# A hypothesis with this share of the best one's height is refined too, so that a second match is noticed.
_CLOSE_HEIGHT = 0.7

# A location that leads the sweep by this factor gets all attempts. False locations score about alike.
_CLEAR_LEAD = 1.25
# The standard deviation of a placement by the area cue, in level pixels.
_AREA_SD = 1.0

# In level pixels of outline: an object below the first is narrower than the filters, and one above the second is not.
_BLOB, _SHAPED = 6, 10
# A reference counts as blobs if this share of its samples belongs to them.
_NEARLY_ALL = 0.8


class Proposal(NamedTuple):
    """The result of one vote."""

    attempt: str  # the name of the attempt
    levels: Levels  # with the variant of the leader that won the vote
    level: Level  # at which the vote was taken
    hypotheses: list[Hypothesis]  # those that are worth refining, the best first
    may_disprove: bool  # True if the sweep's location is given up unless this vote or an earlier one has confirmed it
    is_exact: bool = False  # True if it is a better start than any vote gives, even near an earlier candidate


def propose(search: Search, tries: Tries) -> Iterator[Proposal]:
    """Run the attempts until the caller stops, and add each range that is searched to `tries`."""
    is_first = True
    for name, attempt in ATTEMPTS.items() if search.factors else ():
        for vote in attempt(search):
            if vote.chance is not None:
                yield _without_vote(search, name, vote, vote.chance, tries)
                continue
            # The sides of borders are slow to learn, and most images do not need them. They are learned at the base.
            signed = not is_first and np.allclose(vote.base.matrix, IDENTITY.matrix)
            if not (proposal := _proposal(search, name, vote, tries, signed=signed)):
                continue
            if proposal.hypotheses and (factor := _factor_with_shapes(proposal.level)) < vote.factor:
                around = SearchRange(SIDELOBE_RADIUS * vote.factor, USUAL_ROTATION, USUAL_SCALE)
                finer = search.fine_vote(factor, around, proposal.hypotheses[0].warp)
                proposal = (
                    _proposal(search, name, finer._replace(is_preliminary=vote.is_preliminary), tries) or proposal
                )
            is_first = False
            yield proposal


def _without_vote(search: Search, name: str, vote: Vote, chance: float, tries: Tries) -> Proposal:
    """Propose the placement that the area cue has found."""
    tries.add(vote.range, vote.factor)
    tries.leaders.append((vote.base, chance))
    hypothesis = Hypothesis(vote.base, height=0, sd=_AREA_SD * vote.factor)
    level = vote.level_of(search.levels)
    return Proposal(name, search.levels, level, [hypothesis], _may_disprove(search, vote), is_exact=True)


def _proposal(search: Search, name: str, vote: Vote, tries: Tries, *, signed: bool = False) -> Proposal | None:
    """Take a vote with each variant of the leader. Return None if its choice of voters leaves out no sample."""
    *others, leader = search.levels.overlays
    results = []
    for variant in leader.variants:
        level = voters = vote.level_of(search.levels.with_overlays(variant))
        if vote.voters:
            if (chosen := vote.voters(level)).all():
                return None
            voters = replace(level, samples=level.samples[chosen])
        tries.add(vote.swept or vote.range, vote.factor)
        results.append(best_hypotheses(voters, vote.range, vote.base, signed=signed))
    heights = np.array([hypotheses[0].height if hypotheses else 0 for hypotheses in results])
    needed = max(_LEAST_HEIGHT, _CLOSE_HEIGHT * heights.max())
    hypotheses = [hypothesis for hypothesis in results[heights.argmax()] if hypothesis.height >= needed]
    levels = search.levels.with_overlays(*others, leader.best_variant(heights))
    if hypotheses and levels.overlays != level.overlays:
        level = vote.level_of(levels)
    return Proposal(name, levels, level, hypotheses, _may_disprove(search, vote))


def _may_disprove(search: Search, vote: Vote) -> bool:
    """Return True if the vote sees all that the sweep saw, and the location does not lead the sweep clearly."""
    location = search.location
    return location is not None and not vote.is_preliminary and location.lead < _CLEAR_LEAD


def _factor_with_shapes(level: Level) -> int:
    """Return the factor at which the level's objects have a shape.

    Objects of a pixel or two match the slope of their blob, not its middle. A vote among those may be some pixels
    off, so it is repeated at a finer level.
    """
    source = renumbered(level.samples.source)
    outline = np.bincount(source)[source]
    if np.quantile(outline, _NEARLY_ALL) >= _BLOB:
        return level.factor
    return max(level.factor >> int(np.ceil(np.log2(_SHAPED / np.median(outline)))), 1)
