"""The test against chance (the number of false alarms), and the ranking of candidates by it."""

from __future__ import annotations

from dataclasses import dataclass

from scipy import special

import arsim_core.assessment._limits as limits
from arsim_core.refinement import Candidate, Evidence, merits
from arsim_core.search import Tries

# Margins level off for clear matches. So among candidates with this share of the best margin, other figures decide.
_NEARLY_AS_CLEAR = 0.8


@dataclass(frozen=True)
class AcceptanceTest:
    """The test for one search. It grows stricter while the search adds to its `tries`."""

    tries: Tries

    def false_alarms(self, evidence: Evidence) -> float:
        """Return how many of the placements that were tried would match as well by chance."""
        return self._count(evidence) * float(special.ndtr(-evidence.significance))

    def margin(self, evidence: Evidence) -> float:
        """Return the factor by which the weakest figure passes its limit. The slow figures are measured last."""
        needed = -float(special.ndtri(limits.MOST_FALSE_ALARMS / self._count(evidence)))
        margin = min(evidence.height / needed, evidence.lead / limits.LEAST_LEAD)
        if margin < 1:
            return margin
        return min(margin, evidence.significance / needed, evidence.weakest_half / limits.LEAST_HALF_PEAK)

    def ranked(self, candidates: list[Candidate]) -> list[Candidate]:
        """Sort candidates: those with a clear peak first, and among those the finest level, then the best match."""
        sound = [candidate for candidate in candidates if candidate.finest.is_on_its_lines] or candidates
        margins = {candidate: candidate.margin(self.margin) for candidate in sound}
        best = max(margins.values(), default=0)
        # A candidate that passes always comes before one that does not.
        needed = max(_NEARLY_AS_CLEAR * best, 1 if best >= 1 else 0)
        clear = [candidate for candidate in sound if margins[candidate] >= needed] or sound
        merit = dict(zip(clear, merits([candidate.finest for candidate in clear])))
        clear.sort(key=lambda candidate: (candidate.finest.level.factor, -merit[candidate]))
        return [*clear, *(candidate for candidate in candidates if candidate not in clear)]

    def _count(self, evidence: Evidence) -> float:
        return self.tries.count(evidence.level.scene.frame, evidence.level.factor) * evidence.choices
