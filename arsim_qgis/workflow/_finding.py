"""The outcome of a search or of a fit. It refers neither to the map nor to a layer, so it may outlive both."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from arsim_core import Refusal, Registration
from arsim_core.registration import Guess
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.report import Settings


class Candidate(NamedTuple):
    """The guess of a refused search, together with the image in the CRS of the guessed location."""

    image: RasterFile
    guess: Guess


@dataclass(frozen=True, eq=False)
class Finding:
    """A result or a refusal, together with the image and the settings that led to it."""

    image: RasterFile  # in the outcome's CRS, with the georeferencing from which the search or the fit started
    outcome: Registration | Refusal
    settings: Settings
    candidates: tuple[Candidate, ...] = ()  # the guesses of a refusal, with the best one first

    @property
    def result(self) -> Registration:
        """The successful registration. If the finding is a refusal, reading this raises the `Refusal`."""
        if isinstance(self.outcome, Refusal):
            raise self.outcome
        return self.outcome

    @property
    def overruled(self) -> str:
        """The cause of the refusal, if the user has kept a refused match, and otherwise an empty text."""
        return self.outcome.overruled if isinstance(self.outcome, Registration) else ""

    @property
    def has_evidence(self) -> bool:
        """True if there is anything to report. A search may be refused before it has tried any location."""
        return isinstance(self.outcome, Registration) or bool(self.outcome.checks or self.outcome.places)
