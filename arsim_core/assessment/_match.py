"""The outcome of a search, and the record of one check on it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from arsim_core.assessment._acceptance import AcceptanceTest
from arsim_core.assessment._conflicts import Conflict, conflicts_of
from arsim_core.assessment._error_budget import ErrorTerm, error_terms
from arsim_core.assessment._limits import MOST_FALSE_ALARMS
from arsim_core.base import Advice
from arsim_core.references import SAME_PLACEMENT
from arsim_core.refinement import Candidate, Evidence, Solution, median_distance

CHANCE = 0.01
"""A match with more false alarms than this is taken for chance. False pairs reach about this value."""

# A second match is about as good as the best one if chance gives it less than this many times as often.
_CLEARLY_RARER = 100
# A likely match leads the next peak nearby by this many standard deviations: half of what a certain match needs.
_LIKELY_LEAD = 2


def is_about_as_good(false_alarms: float, best: float) -> bool:
    """Return True if a second match is about as good as the best one, judged by their numbers of false alarms."""
    return false_alarms <= max(_CLEARLY_RARER * best, MOST_FALSE_ALARMS)


@dataclass(frozen=True)
class Check:
    """One of the checks that a registration must pass."""

    name: str
    passed: bool
    detail: str  # a sentence with what was measured and what is needed
    advice: Advice | None = None  # what to try if it fails
    figures: tuple[float, ...] = ()  # the measured value and its limit
    headline: str = "No convincing match was found."  # the first sentence of the refusal, if it fails


@dataclass(frozen=True, eq=False)
class Match:
    """The candidates that a search has found, the best first, with the checks on the best one so far."""

    candidates: list[Candidate]
    test: AcceptanceTest
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def solution(self) -> Solution:
        """The best candidate's solution at its finest level."""
        return self.best.finest

    @property
    def evidence(self) -> Evidence:
        """The evidence by which the best candidate is judged."""
        return self.best.evidence(self.test.margin)

    @property
    def false_alarms(self) -> float:
        """How many of the placements that were tried would match as well as the best candidate by chance."""
        return self.test.false_alarms(self.evidence)

    @property
    def is_likely(self) -> bool:
        """True if the best candidate is probably right, even if it fails a check.

        Chance rarely gives such a match, and no other peak or distant candidate is about as good.
        """
        if self.false_alarms >= CHANCE or self.evidence.lead < _LIKELY_LEAD:
            return False
        near, warp = SAME_PLACEMENT * self.solution.level.factor, self.solution.fit.warp
        distant = (other for other in self.candidates[1:] if median_distance(other.finest.fit, warp) > near)
        rivals = (self.test.false_alarms(other.evidence(self.test.margin)) for other in distant)
        return not any(is_about_as_good(rival, self.false_alarms) for rival in rivals)

    @cached_property
    def conflicts(self) -> list[Conflict]:
        """The classes and districts that match at another offset than the best candidate."""
        return conflicts_of(self.best)

    @cached_property
    def error_terms(self) -> list[ErrorTerm]:
        """What adds to the error of the best candidate, beyond the uncertainty of its fit."""
        return error_terms(self.best, self.candidates[1:], self.conflicts, self.test)
