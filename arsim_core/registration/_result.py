"""What a registration gives: a corrected placement with its checks, or a refusal with its grounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.base import Advice, ArsimError, ControlPoints, Placement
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
    advice: Advice | None = None  # what to try if it fails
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

    def __init__(
        self,
        cause: str,
        *advice: Advice,
        checks: tuple[Check, ...] = (),
        guesses: Sequence[Guess] = (),
        places: tuple[Place, ...] = (),
    ) -> None:
        super().__init__(cause, *advice)
        self.checks, self.guesses, self.places = checks, tuple(guesses), places

    @property
    def points(self) -> ControlPoints:
        """The control points of the best guess, all marked as rejected."""
        points = self.guesses[0].points if self.guesses else ControlPoints.of([], [])
        return replace(points, reason=np.where(points.used, _REFUSED, points.reason))
