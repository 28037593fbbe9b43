"""One state of the work in the panel: an image, its control points, and the fit to them.

A draft is immutable, and every edit returns a new one. This module does not use Qt.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arsim_core import ArsimError, ControlPoints, Placement, Refusal, Registration, fit
from arsim_core.base import lengths, total_variance
from arsim_core.registration import USER_LAYER, Check, Guess
from arsim_qgis.files.points import SWITCHED_OFF
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.report import Settings
from arsim_qgis.workflow import PANEL_WORDING, Finding

_SET_ASIDE = "your points contradict this candidate"
_EDITED = "The control points or the model were edited by hand after the search."
# The user's points confirm a candidate if their median residual is at most this many times their own uncertainty.
# Correct points stay within this limit.
_AGREEMENT = 3


@dataclass(frozen=True, eq=False)
class Origin:
    """The match from a search that a draft started from."""

    image: RasterFile
    guess: Guess
    outcome: Registration | Refusal
    checks: tuple[Check, ...]  # empty for all candidates of a refusal except the best one

    @cached_property
    def is_pair(self) -> np.ndarray:
        """A mask of the match's points that have a position in the image. The other features were not found."""
        points = self.guess.points
        return np.asarray(np.isfinite(points.residual).all(axis=1) | (points.layer == USER_LAYER), bool)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The search's warnings that no fit repeats, such as those about conflicts. They still hold after an edit."""
        if isinstance(self.outcome, Refusal) or not self.outcome.warnings:
            return ()
        of_fit = fit(self.outcome.points, self.image, picture=self.outcome.picture).warnings
        return tuple(warning for warning in self.outcome.warnings if warning not in of_fit)


@dataclass(frozen=True, eq=False)
class Draft:
    """An image with its control points, and their fit once that has been computed."""

    image: RasterFile  # with the georeferencing from which a fit starts
    placement: Placement  # the georeferencing to show on the canvas
    settings: Settings
    # In these points, `used` is False for those that are switched off.
    points: ControlPoints = field(default_factory=lambda: ControlPoints.of([], []))
    origin: Origin | None = None  # None if the user has set all the points
    is_edited: bool = False
    reasons: np.ndarray | None = None  # why the fit left out each point ("" if used); None before the fit
    result: Registration | None = None
    problem: str = ""  # the error message, if the fit has failed

    @classmethod
    def without_points(cls, image: RasterFile, *, is_new: bool) -> Draft:
        """Return a draft without control points, which shows the image with its present georeferencing."""
        return cls(image, image.placement, Settings("auto", is_new=is_new), reasons=np.array([], object))

    @classmethod
    def all_of(cls, finding: Finding) -> list[Draft]:
        """Return the drafts for a search: one for a result, or one unfitted draft for each refused candidate."""
        outcome, settings = finding.outcome, finding.settings
        if isinstance(outcome, Refusal):
            return [
                cls._begun(Origin(image, guess, outcome, () if index else outcome.checks), settings)
                for index, (image, guess) in enumerate(finding.candidates)
            ]
        guess = Guess(outcome.placement, outcome.points, outcome.error_px)
        draft = cls._begun(Origin(finding.image, guess, outcome, outcome.checks), settings)
        origin = None if draft.is_own.all() else draft.origin
        return [replace(draft, origin=origin, reasons=draft.points.reason, result=outcome)]

    @classmethod
    def _begun(cls, origin: Origin, settings: Settings) -> Draft:
        """Return the first draft of a match, without the map features that were not found in the image."""
        return cls(origin.image, origin.guess.placement, settings, origin.guess.points[origin.is_pair], origin)

    @property
    def is_own(self) -> np.ndarray:
        """A mask of the control points that the user has set."""
        return np.asarray(self.points.layer == USER_LAYER, bool)

    @property
    def own_points(self) -> ControlPoints:
        """The user's control points, to start a new search from.

        A point that a fit has rejected is used again. A point that the user has switched off stays off.
        """
        own = _without_match(self.points[self.is_own])
        return replace(own, reason=np.where(own.reason == SWITCHED_OFF, own.reason, ""))

    @property
    def is_in_fit(self) -> np.ndarray:
        return self.points.used if self.reasons is None else np.asarray(self.reasons == "", bool)

    @cached_property
    def residuals(self) -> np.ndarray:
        """The residual of every control point in pixels, including the points that the fit left out."""
        return lengths(self.points.colrow - self.placement.to_pixels(self.points.xy))

    @property
    def refusal(self) -> Refusal | None:
        """The refusal of the match that this draft is based on, or None if there is no such refusal."""
        outcome = self.origin.outcome if self.origin and self.rests_on_match else None
        return outcome if isinstance(outcome, Refusal) else None

    @property
    def is_likely(self) -> bool:
        """True if the draft is the best candidate of a refusal, and is likely to be right."""
        refusal = self.refusal
        return bool(refusal and refusal.is_likely and self.origin and self.origin.guess is refusal.guesses[0])

    @property
    def finding(self) -> Finding | None:
        """The result in the form in which it is saved, or None if there is no result."""
        return Finding(self.image, self.result, self.settings) if self.result else None

    def with_points(self, own: ControlPoints) -> Draft:
        return self._edited(ControlPoints.joined([self.points, own]))

    def switched(self, index: int, *, on: bool) -> Draft:
        reason = self.points.reason.copy()
        reason[index] = "" if on else SWITCHED_OFF
        return self._edited(replace(self.points, reason=reason))

    def replaced(self, index: int, own: ControlPoints) -> Draft:
        return self._edited(ControlPoints.joined([self.points[:index], own, self.points[index + 1 :]]))

    def with_model(self, model: str) -> Draft:
        return replace(self._edited(self.points), settings=self.settings._replace(model=model))

    def fitted(self) -> Draft:
        """Return the draft with a model fitted to its points. This is too slow for the main thread.

        If the fit fails, the image keeps its position, and `problem` has the error message.
        """
        points, origin = self.points, self.origin if self.rests_on_match else None
        if origin is None:
            reason = np.where(points.used & ~self.is_own, _SET_ASIDE, points.reason)
            points = replace(_without_match(points), reason=reason)
        if not points.used.any():
            return replace(self, placement=self.image.placement, reasons=points.reason)
        # The features that were not found count in the error, although the panel does not show them.
        complete = ControlPoints.joined([points, origin.guess.points[~origin.is_pair]]) if origin else points
        picture, may_confirm = self.origin and self.origin.outcome.picture, not (self.settings.is_new or self.refusal)
        try:
            result = fit(complete, self.image, model=self.settings.model, may_confirm=may_confirm, picture=picture)
        except ArsimError as error:
            return replace(self, reasons=points.reason, problem=PANEL_WORDING.message(error))
        if origin:
            warnings = (*origin.warnings, *result.warnings, *([_EDITED] if self.is_edited else []))
            outcome = origin.outcome
            attempt = outcome.attempt if isinstance(outcome, Registration) else ""
            result = result.despite(outcome) if isinstance(outcome, Refusal) else result
            result = replace(result, checks=origin.checks, places=outcome.places, warnings=warnings, attempt=attempt)
        return replace(self, placement=result.placement, reasons=result.points.reason[: len(points)], result=result)

    def is_better_than(self, outcome: Registration | Refusal) -> bool:
        """Return True if this draft is more accurate over the whole image than the outcome of a new search.

        A draft whose fit rejects most of the user's points is never better, because it may be in the wrong place.
        """
        is_on = self.is_own & (self.points.reason != SWITCHED_OFF)
        if self.result is None or self.refusal or 2 * (is_on & self.is_in_fit).sum() < is_on.sum():
            return False
        if isinstance(outcome, Refusal):
            return bool(np.isfinite(self.result.image_error_px))
        is_same_fit = not self.rests_on_match and (outcome.points.layer == USER_LAYER).all()
        return not is_same_fit and self.result.image_error_px < outcome.image_error_px

    def _edited(self, points: ControlPoints) -> Draft:
        return replace(self, points=points, is_edited=True, reasons=None, result=None, problem="")

    @property
    def rests_on_match(self) -> bool:
        """True if the fit uses the control points that the search found, and not only the user's.

        A refused candidate's points are used only if the user's points agree with them. Otherwise the fit would reject
        the user's few correct points as outliers among the many wrong ones.
        """
        if self.origin is None or not (self.points.used & ~self.is_own).any():
            return False
        own = self.points[self.is_own & self.points.used]
        if isinstance(self.origin.outcome, Registration) or not len(own):
            return True
        distances = lengths(own.colrow - self.origin.guess.placement.to_pixels(own.xy))
        return bool(np.median(distances / np.sqrt(total_variance(own.covariance))) <= _AGREEMENT)


def _without_match(points: ControlPoints) -> ControlPoints:
    """Return the points without the model and the error that a search has stored in them."""
    plain = ControlPoints.of(points.xy, points.colrow)
    return replace(points, model=plain.model, kind=plain.kind, extra_error=plain.extra_error)


def own_point(xy: np.ndarray, colrow: np.ndarray, coarseness: float) -> ControlPoints:
    """Return a control point that the user has clicked, with the uncertainty of that click.

    `coarseness` is the size of a screen pixel in image pixels. The uncertainty is the larger of the two pixels.
    """
    return ControlPoints.of(xy, colrow, covariance=np.eye(2) * max(coarseness, 1) ** 2, layer=USER_LAYER)
