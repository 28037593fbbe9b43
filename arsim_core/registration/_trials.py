"""A sweep's proposals, each put to the usual search and acceptance test; and the verdict on them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import Advice, Workers, lengths
from arsim_core.image import Image, placed_at
from arsim_core.models import corrected
from arsim_core.registration._advice import WIDE
from arsim_core.registration._match import Match, exact_enough
from arsim_core.registration._proposals import around_proposal
from arsim_core.registration._range import SearchRange
from arsim_core.registration._result import Check, Guess, Place, Refusal, Registration
from arsim_core.registration._scene import Scene, Swept
from arsim_core.registration._territory import Site, Territory
from arsim_core.sweep import SAME_PLACE, Proposal
from arsim_core.terrain import NoCover, levelled

_OUTLINE_SEGMENTS = 4  # along each side of a footprint, which another CRS may bend


class Located(NamedTuple):
    """A refusal is not raised yet, since its points mean nothing without their site."""

    outcome: Registration | Refusal
    site: Site | None
    alternatives: tuple[tuple[Guess, Site], ...] = ()  # after a refusal: the best guess at each of the other places


@dataclass(frozen=True, eq=False)
class _Trial:
    proposal: Proposal
    site: Site
    outcome: Match | Refusal
    place: Place

    def guesses(self) -> Sequence[Guess]:
        return self.outcome.conclusion.guesses() if isinstance(self.outcome, Match) else self.outcome.guesses


class Trials:
    def __init__(self, image: Image, tried: SearchRange, workers: Workers) -> None:
        self._image, self._tried, self._workers = image, tried, workers
        self._trials: list[_Trial] = []

    def __len__(self) -> int:
        return len(self._trials)

    @property
    def has_fit(self) -> bool:
        return any(trial.place.fits for trial in self._trials)

    def has_met(self, proposal: Proposal) -> bool:
        return any(trial.proposal.is_near(proposal) for trial in self._trials)

    def add(self, proposal: Proposal, territory: Territory, *, mirrored: bool) -> None:
        frame = self._image.frame
        site = territory.site(corrected(proposal.plane.placement, proposal.warp))
        image, placement = placed_at(self._image, site.placement, site.elevation), site.placement
        outcome: Match | Refusal
        try:
            scene = Scene(
                image, site.source, around_proposal(frame), self._workers, Swept(self._tried, proposal.window)
            )
            outcome = Match.sought(scene, WIDE, has_map=site.source.bounds is not None)
            placement = levelled(outcome.conclusion.placement)
        except NoCover:
            outcome = Refusal("The elevation model does not cover the likeliest place.", *WIDE.for_no_match)
        except Refusal as refusal:
            outcome = refusal.with_traceback(None)  # which would keep its scene
        outline = shapely.segmentize(shapely.box(*frame.bounds), max(frame[2:]) / _OUTLINE_SEGMENTS)
        footprint = shapely.transform(outline, lambda colrow: site.into_common(placement.to_map(colrow)))
        place = Place(footprint, proposal.score, isinstance(outcome, Match), mirrored)
        self._trials.append(_Trial(proposal, site, outcome, place))

    def verdict(self, model: str, max_error_px: float | None) -> Located:
        trials = self._distinct()
        if not trials:
            message = "No place was found: the image or the map shows nothing to match."
            return Located(Refusal(message, *WIDE.for_no_match), None)
        best, places = trials[0], tuple(trial.place for trial in trials)
        try:
            result = _result(best.outcome, sum(place.fits for place in places), model, max_error_px)
        except Refusal as refusal:
            refusal.places = places
            alternatives = tuple((guess, trial.site) for trial in trials[1:] for guess in trial.guesses()[:1])
            return Located(refusal, best.site, alternatives)
        return Located(replace(result, places=places), best.site)

    def _distinct(self) -> list[_Trial]:
        """Those that fit first. Several proposals may have led to one place."""
        kept: list[_Trial] = []
        for trial in sorted(self._trials, key=lambda trial: not trial.place.fits):
            if not any(_is_same(trial.place, other.place) for other in kept):
                kept.append(trial)
        return kept


def _result(outcome: Match | Refusal, fit_count: int, model: str, max_error_px: float | None) -> Registration:
    if isinstance(outcome, Refusal):
        raise outcome
    if fit_count > 1:
        check = Check("One place", False, f"The image fits the map in {fit_count} places.", Advice.CHOOSE_PLACE)
        raise Refusal(
            check.detail, Advice.CHOOSE_PLACE, guesses=outcome.conclusion.guesses()[:1], checks=(*outcome.checks, check)
        )
    check = Check("One place", True, "No other place that was tried fits too.")
    return exact_enough(replace(outcome, checks=(*outcome.checks, check)).result(model, max_error_px), max_error_px)


def _is_same(first: Place, second: Place) -> bool:
    ours, theirs = (shapely.get_coordinates(place.footprint) for place in (first, second))
    return bool(np.median(lengths(ours - theirs)) < SAME_PLACE * np.sqrt(first.footprint.area))
