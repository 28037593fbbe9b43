"""What a registration gives: a corrected placement with its checks, or a refusal with its grounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.base import ArsimError, ControlPoints, Placement
from arsim_core.registration._error_map import ErrorMap

NEAR = 0.08
"""How far a control point vouches for the image, as a share of its shorter side: about 50 such circles cover it."""

_REFUSED = "the match was refused"


@dataclass(frozen=True)
class Check:
    """One of the tests on which acceptance rests."""

    name: str
    passed: bool
    detail: str  # a sentence with what was measured and what is needed
    advice: str = ""  # what to try if it fails
    figures: tuple[float, ...] = ()  # what was measured, and its limit


@dataclass(frozen=True, eq=False)
class Place:
    """One that `locate` has tried."""

    footprint: shapely.Polygon  # the image's outline on the map
    score: float  # how well the sweep found it to correlate
    fits: bool  # whether the match there passed the acceptance test
    mirrored: bool


@dataclass(frozen=True, eq=False)
class Registration:
    """Where the image truly lies, and how well that is known."""

    placement: Placement  # the corrected one, which `rectify` takes
    model: str  # one of `MODELS`
    points: ControlPoints  # with their residuals, and the reasons of the rejected
    error_px: float  # RMS error near the map's objects or the points; NaN if the points are too few to tell
    ce90_px: float  # the radius that holds nine errors in ten
    support: shapely.Geometry  # the part of the image near used points, in (col, row)
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
    _errors: ErrorMap | None = field(default=None, repr=False)
    places: tuple[Place, ...] = ()  # those that `locate` tried, the result's first

    def error_at(self, colrow: ArrayLike) -> np.ndarray:
        """The RMS error to expect at each position (col, row) of the image, in pixels. It grows far from the points."""
        places = np.reshape(np.asarray(colrow, float), (-1, 2))
        return self._errors.at(places) if self._errors else np.full(len(places), self.error_px)

    def __repr__(self) -> str:
        used = f"{self.points.used.sum()} of {len(self.points)} control points"
        return f"<Registration: {self.model} model from {used}, error about {self.error_px:.2f} px>"


class Guess(NamedTuple):
    """A placement that was refused, for a user to look at."""

    placement: Placement
    points: ControlPoints  # as they would be in a result
    error_px: float = np.nan  # if it is right; known only where the match itself has passed


class Refusal(ArsimError):
    """The image cannot be registered to this map. `points`, `checks` and `places` show why, if it got so far."""

    places: tuple[Place, ...] = ()
    _guesses: tuple[Guess, ...] = ()

    def __init__(self, message: str, points: ControlPoints | None = None, checks: tuple[Check, ...] = ()) -> None:
        super().__init__(message)
        self.points = ControlPoints.of([], []) if points is None else points
        self.checks = checks


def refusal_of(message: str, guesses: Sequence[Guess], checks: tuple[Check, ...]) -> Refusal:
    """`guesses` has the best first. None of its points stays in use."""
    points = guesses[0].points
    refusal = Refusal(message, replace(points, reason=np.where(points.used, _REFUSED, points.reason)), checks)
    refusal._guesses = tuple(guesses)
    return refusal


def guesses_of(refusal: Refusal) -> tuple[Guess, ...]:
    """The best first; none if the search did not come so far."""
    return refusal._guesses
