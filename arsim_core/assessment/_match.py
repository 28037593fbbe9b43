"""The outcome of a search, and the record of one check on it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from arsim_core.assessment._acceptance import AcceptanceTest
from arsim_core.assessment._conflicts import Conflict, conflicts_of
from arsim_core.assessment._error_budget import ErrorTerm, error_terms
from arsim_core.base import Advice
from arsim_core.refinement import Candidate, Evidence, Solution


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

    @cached_property
    def conflicts(self) -> list[Conflict]:
        """The classes and districts that match at another offset than the best candidate."""
        return conflicts_of(self.best)

    @cached_property
    def error_terms(self) -> list[ErrorTerm]:
        """What adds to the error of the best candidate, beyond the uncertainty of its fit."""
        return error_terms(self.best, self.candidates[1:], self.conflicts, self.test)
