"""The test of each location that a sweep has found, and the choice among them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.assessment import Match, advice_for, is_about_as_good, place_check
from arsim_core.base import Workers, lengths
from arsim_core.image import Image, placed_at, reduction
from arsim_core.models import corrected, scaled_placement
from arsim_core.references import ImageKind, Scene
from arsim_core.registration._conclusion import conclude, guesses, require, within_limit
from arsim_core.registration._result import Guess, Place, Refusal, Registration
from arsim_core.registration._steps import find_match
from arsim_core.search import SAME_PLACE, Location, Sweep, Territory, Tries, around_location, references_of
from arsim_core.terrain import NoCover, levelled

# Each side of a footprint has this many segments, because another CRS may bend it.
_OUTLINE_SEGMENTS = 4


class _Tested(NamedTuple):
    place: Place
    outcome: Match | Refusal
    image: Image  # at the position from which the test started

    @property
    def support(self) -> float:
        """The support of the match, or 0 if the place was refused."""
        return self.outcome.solution.support if isinstance(self.outcome, Match) else 0

    @property
    def doubt(self) -> float:
        """The false alarms of a refused place that is likely, and infinity for any other. It ranks refused places."""
        return self.outcome.false_alarms if isinstance(self.outcome, Refusal) and self.outcome.is_likely else np.inf

    @property
    def best_guess(self) -> list[Guess]:
        found = guesses(self.outcome) if isinstance(self.outcome, Match) else self.outcome.guesses
        return [guess._replace(place=self.place) for guess in found[:1]]


class PlaceTests:
    """The places that were tested for one image. Each takes the same steps as an image near its true position.

    `pixels` is the image as it was swept: reduced to its real resolution, and with only its picture.
    """

    def __init__(self, image: Image, pixels: Image, kind: ImageKind, sweep: Sweep, workers: Workers) -> None:
        self._image, self._pixels, self._kind, self._workers = image, pixels, kind, workers
        self._sweep = sweep
        self._tested: list[_Tested] = []

    def has_match(self) -> bool:
        return any(tested.place.fits for tested in self._tested)

    def add(self, location: Location, territory: Territory, mirrored: bool) -> None:
        """Test one location. The test against chance counts all placements that the sweep has tried."""
        frame, factor = self._image.frame, reduction(self._image, self._pixels)
        site = territory.site(scaled_placement(corrected(location.plane.placement, location.warp), factor))
        image, placement = placed_at(self._image, site.placement, site.elevation), site.placement
        references, around = (
            references_of(site.source, site.elevation, site.others),
            around_location(self._pixels.frame),
        )
        kind = self._kind if location.stretch == 1 else ImageKind.ORTHOIMAGE
        outcome: Match | Refusal
        try:
            scene = Scene(image, kind, around.domain(self._pixels.frame), self._workers, self._pixels)
            outcome = find_match(scene, references, around, Tries(list(self._sweep.searched)), location=location)
            placement = levelled(outcome.solution.placement)
        except NoCover:
            outcome = Refusal("The elevation model does not cover the likeliest place.", *advice_for(is_wide=True))
        except Refusal as refusal:
            outcome = refusal.with_traceback(None)  # the traceback would keep the scene in memory
            placement = levelled(refusal.guesses[0].placement) if refusal.is_likely else placement
        outline = shapely.segmentize(shapely.box(*frame.bounds), max(frame[2:]) / _OUTLINE_SEGMENTS)
        footprint = shapely.transform(outline, lambda colrow: site.into_common(placement.to_map(colrow)))
        place = Place(footprint, location.score, isinstance(outcome, Match), mirrored, site.placement, site.crs)
        self._tested.append(_Tested(place, outcome, image))

    def result(self, model: str, max_error_px: float | None) -> Registration:
        """Return the registration at the only place that fits. Otherwise raise a refusal that lists all places."""
        if not (distinct := self._distinct()):
            raise Refusal(
                "No place was found, because the image or the map shows nothing to match.", *advice_for(is_wide=True)
            )
        (place, outcome, image), places = distinct[0], tuple(tested.place for tested in distinct)
        second, is_only_place = min((one.outcome.false_alarms for one in distinct[1:]), default=np.inf), True
        try:
            if isinstance(outcome, Refusal):
                raise outcome
            check = place_check(sum(one.fits for one in places), outcome.false_alarms, second)
            match, is_only_place = replace(outcome, checks=(*outcome.checks, check)), check.passed
            require(match, is_wide=True)
            return replace(within_limit(conclude(match, image, model, max_error_px), max_error_px), places=places)
        except Refusal as refusal:
            elsewhere = (guess for tested in distinct[1:] for guess in tested.best_guess)
            refusal.guesses = (*(guess._replace(place=place) for guess in refusal.guesses), *elsewhere)
            refusal.places = places
            refusal.is_likely &= is_only_place and not is_about_as_good(second, outcome.false_alarms)
            refusal.complete(self._image.picture)
            raise

    def _distinct(self) -> list[_Tested]:
        """Return the tested places, the best matches first. Of several tests of one place, the best is kept."""
        kept: list[_Tested] = []
        for tested in sorted(self._tested, key=lambda tested: (-tested.support, tested.doubt)):
            if not any(_is_same(tested.place, other.place) for other in kept):
                kept.append(tested)
        return kept


def _is_same(first: Place, second: Place) -> bool:
    ours, theirs = (shapely.get_coordinates(place.footprint) for place in (first, second))
    return bool(np.median(lengths(ours - theirs)) < SAME_PLACE * np.sqrt(first.footprint.area))
