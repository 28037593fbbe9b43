"""What a registration gives: a corrected placement with its checks, or a refusal with its reasons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.assessment import Check, ErrorMap
from arsim_core.base import Advice, ArsimError, ControlPoints, Placement
from arsim_core.models import CE90_PER_RMS
from arsim_core.references import RASTER_LAYER, SHADING_LAYER

_REFUSED = "the match was refused"
_LIKELY = "The best match is likely to be right, but it is not certain."
_MAP, _GIVEN_POINTS = "map", "control points"


@dataclass(frozen=True, eq=False)
class Place:
    """A place where `locate` has tested the image."""

    footprint: shapely.Polygon  # the image's outline on the map
    score: float  # the correlation that the sweep found there
    fits: bool  # True if the match there passed the acceptance test
    mirrored: bool
    start: Placement  # the approximate placement from which the test started
    crs: str  # the CRS of `start` and of a result at this place; "" if it is the map's


@dataclass(frozen=True, eq=False)
class Registration:
    """The true position of an image, and how accurately that is known."""

    placement: Placement  # the corrected georeferencing, which `rectify` takes
    model: str  # one of `MODELS`
    points: ControlPoints  # with their residuals, and with a reason for each rejected point
    error_px: float  # the RMS error near the map's features or the points; NaN if there are too few points to tell
    support: shapely.Geometry  # the part of the picture that is near used points, in (col, row)
    error_map: ErrorMap = field(repr=False)
    warnings: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    places: tuple[Place, ...] = ()  # the places that `locate` tested, with that of the result first
    attempt: str = ""  # the name of the search's attempt that found the match; "" for a fit to given points
    is_confirmed: bool = False  # True if the image's georeferencing was kept, because no correction would improve it

    def despite(self, refusal: Refusal) -> Registration:
        """Return this fit to a refused guess as an unconfirmed result, with the refusal's cause, checks and places."""
        return replace(
            self, points=self.points.refused_for(refusal.cause), checks=refusal.checks, places=refusal.places
        )

    def within(self, picture: shapely.Geometry) -> Registration:
        """Return the result with its support and its overall error limited to another picture."""
        return replace(
            self, support=self.support.intersection(picture), error_map=replace(self.error_map, picture=picture)
        )

    @property
    def overruled(self) -> str:
        """The cause of the refusal, if a used point is from a refused match. The result is then "unconfirmed"."""
        return max(self.points.refused[self.points.used], default="")

    @property
    def picture(self) -> shapely.Geometry:
        """The part of the image that shows the ground, in (col, row): no border, legend or blank paper of a scan."""
        return self.error_map.picture

    @property
    def image_error_px(self) -> float:
        """The RMS error over the whole picture. It is larger than `error_px` if parts of it have no points."""
        return self.error_map.rms

    @property
    def basis(self) -> tuple[str, ...]:
        """What the result rests on: some of "map", "reference raster", "terrain shading" and "control points"."""
        used = self.points[self.points.used]
        is_named = np.isin(used.layer, (RASTER_LAYER, SHADING_LAYER))
        sources = np.where(is_named, used.layer, np.where(used.feature >= 0, _MAP, _GIVEN_POINTS))
        return tuple(source for source in (_MAP, RASTER_LAYER, SHADING_LAYER, _GIVEN_POINTS) if source in sources)

    @property
    def ce90_px(self) -> float:
        """The radius that holds nine errors in ten."""
        return CE90_PER_RMS * self.error_px

    def error_at(self, colrow: ArrayLike) -> np.ndarray:
        """Return the RMS error to expect at each position (col, row), in pixels. It grows far from the points."""
        return self.error_map.at(np.reshape(np.asarray(colrow, float), (-1, 2)))

    def __repr__(self) -> str:
        used = f"{self.points.used.sum()} of {len(self.points)} control points"
        return f"<Registration: {self.model} model from {used}, error about {self.error_px:.2f} px>"


class Guess(NamedTuple):
    """A placement that was refused, for the user to look at."""

    placement: Placement
    points: ControlPoints  # as they would be in a result
    error_px: float = np.nan  # the error if the guess is right. It is known only if the match itself has passed.
    place: Place | None = None  # given by `locate`


class Refusal(ArsimError):
    """The image cannot be registered to this map.

    If the search got far enough, `checks` shows why, `guesses` has the best placements, and `places` has the places
    that `locate` tested. `picture` is the part of the image that was matched.

    `is_likely` is True if the first guess is probably right, although it is not certain. `false_alarms` says how often
    chance gives a match as good as that guess.
    """

    def __init__(
        self, cause: str, *advice: Advice, checks: tuple[Check, ...] = (), guesses: Sequence[Guess] = ()
    ) -> None:
        super().__init__(cause, *advice)
        self.checks, self.guesses = checks, tuple(guesses)
        self.places: tuple[Place, ...] = ()
        self.picture: shapely.Geometry | None = None
        self.is_likely, self.false_alarms = False, np.inf

    def complete(self, picture: shapely.Geometry | None) -> None:
        """Record the picture at the end of a search, and say in the message if the best guess is likely."""
        self.picture = picture
        if self.is_likely:
            self.cause, self.advice = f"{self.cause} {_LIKELY}", (Advice.ACCEPT_LIKELY, *self.advice)

    @property
    def points(self) -> ControlPoints:
        """The control points of the best guess, all marked as rejected."""
        points = self.guesses[0].points if self.guesses else ControlPoints.of([], [])
        return replace(points, reason=np.where(points.used, _REFUSED, points.reason))
