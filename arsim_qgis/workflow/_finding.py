"""What a search or a fit has come to. It holds neither the map nor a layer, so it may outlive both."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from arsim_core import Refusal, Registration
from arsim_core.registration import Guess
from arsim_qgis.files import RasterFile
from arsim_qgis.report import Settings


class Candidate(NamedTuple):
    """A refused guess, with the image in the CRS of that place."""

    image: RasterFile
    guess: Guess


@dataclass(frozen=True, eq=False)
class Finding:
    image: RasterFile  # in the outcome's CRS, and where the search or the fit began
    outcome: Registration | Refusal
    settings: Settings
    candidates: tuple[Candidate, ...] = ()  # of a refusal, the best first

    @property
    def result(self) -> Registration:
        """Raises the refusal, if it is one."""
        if isinstance(self.outcome, Refusal):
            raise self.outcome
        return self.outcome

    @property
    def has_evidence(self) -> bool:
        """Whether there is anything to report. A search may be refused before it has tried a place."""
        return isinstance(self.outcome, Registration) or bool(self.outcome.checks or self.outcome.places)
