"""The test against chance (the number of false alarms), and the ranking of candidates by it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

import arsim_core.assessment._limits as limits
from arsim_core.base import TINY
from arsim_core.refinement import Candidate, Evidence, merits
from arsim_core.search import Tries

# Margins level off for clear matches. So among candidates with this share of the best margin, other figures decide.
_NEARLY_AS_CLEAR = 0.8
# A match may pass in two ways: by its pieces alone, or together with the area cue.
_WAYS = 2
# No search needs this significance, however many placements it has tried.
_MOST_NEEDED = 40


@dataclass(frozen=True)
class AcceptanceTest:
    """The test for one search. It grows stricter while the search adds to its `tries`."""

    tries: Tries

    def false_alarms(self, evidence: Evidence) -> float:
        """Return how many of the placements that were tried would match as well by chance."""
        return _false_alarms(evidence.significance, self._count(evidence), self._by_areas(evidence))

    def margin(self, evidence: Evidence) -> float:
        """Return the factor by which the weakest figure passes its limit. The slow figures are measured last."""
        needed = self._needed(evidence)
        margin = min(evidence.height / needed, evidence.lead / self.least_lead(evidence))
        if margin < 1:
            return margin
        return min(margin, evidence.significance / needed, evidence.weakest_half / limits.LEAST_HALF_PEAK)

    def least_lead(self, evidence: Evidence) -> float:
        """Return the lead that is needed over the second peak. The area cue's own lead may have ruled that out."""
        return limits.LEAST_LEAD_WITH_AREAS if _agree(self._by_areas(evidence)) else limits.LEAST_LEAD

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

    def _needed(self, evidence: Evidence) -> float:
        """Return the significance at which the false alarms reach their limit."""
        count, by_areas = self._count(evidence), self._by_areas(evidence)
        return float(
            optimize.bisect(
                lambda height: _false_alarms(height, count, by_areas) - limits.MOST_FALSE_ALARMS, 0, _MOST_NEEDED
            )
        )

    def _by_areas(self, evidence: Evidence) -> float:
        fit = evidence.fit
        return self.tries.chance_by_areas(evidence.level.scene.frame, fit.warp, fit.observations.nominal)

    def _count(self, evidence: Evidence) -> float:
        return self.tries.count(evidence.level.scene.frame, evidence.level.factor) * evidence.choices


def _false_alarms(significance: float, count: float, by_areas: float) -> float:
    """Return the false alarms among `count` placements, if the area cue's lead there has the chance `by_areas`."""
    alone = count * float(special.ndtr(-significance))
    if not _agree(by_areas) or significance < limits.LEAST_HEIGHT_WITH_AREAS:
        return alone
    mean, sd = limits.HEIGHT_AT_FALSE_AREAS
    product = by_areas * float(special.ndtr((mean - significance) / sd))
    return min(alone, _WAYS * float(special.chdtrc(4, -2 * np.log(product + TINY))))  # Fisher's method


def _agree(chance_by_areas: float) -> bool:
    return chance_by_areas <= limits.MOST_CHANCE_BY_AREAS
