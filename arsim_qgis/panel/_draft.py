"""One state of the user's work: an image, its points, and their fit. Every edit gives a new one. No Qt."""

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

_SET_ASIDE = "set aside: your points contradict this candidate"
_EDITED = "The points or the model were edited by hand after the search."
_AGREEMENT = 3  # times their own error: a user's points within so much, as sound ones are, bear out a candidate
_PLAIN_MODELS = "shift", "similarity", "affine"  # any other is one that a search has proved


@dataclass(frozen=True, eq=False)
class Origin:
    """The match with which a draft began."""

    image: RasterFile
    guess: Guess
    outcome: Registration | Refusal
    checks: tuple[Check, ...]  # a refusal's are those of its best candidate alone

    def model(self, *, with_own_points: bool) -> str:
        """A result's stays, unless it is plain and the user's points may show more."""
        model = self.outcome.model if isinstance(self.outcome, Registration) else "auto"
        return "auto" if with_own_points and model in _PLAIN_MODELS else model

    @cached_property
    def hidden_variance(self) -> float:
        """What the search knew of its error and the points do not show. No edit may make that vanish."""
        if np.isnan(self.guess.error_px):
            return 0
        shown = fit(self.guess.points, self.image, model=self.model(with_own_points=False)).error_px
        return float(np.fmax(self.guess.error_px**2 - shown**2, 0))


@dataclass(frozen=True, eq=False)
class Draft:
    image: RasterFile  # with the place from which a fit starts
    placement: Placement  # the one to show
    settings: Settings
    points: ControlPoints = field(default_factory=lambda: ControlPoints.of([], []))  # used, unless they are off
    origin: Origin | None = None  # None where the user's points are all there is
    is_edited: bool = False
    reasons: np.ndarray | None = None  # for each point, why the fit has left it out; None until it is fitted
    result: Registration | None = None
    problem: str = ""  # why the points give no result

    @classmethod
    def as_it_lies(cls, image: RasterFile, *, is_new: bool) -> Draft:
        return cls(image, image.placement, Settings("auto", is_new=is_new), reasons=np.array([], object))

    @classmethod
    def all_of(cls, finding: Finding) -> list[Draft]:
        """One for a result. For a refusal one for each candidate, which is not fitted yet."""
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
        """Without the pieces of the map that were never found, which have no residual."""
        points = origin.guess.points
        is_pair = np.isfinite(points.residual).all(axis=1) | (points.layer == USER_LAYER)
        return cls(origin.image, origin.guess.placement, settings, points[is_pair], origin)

    @property
    def is_own(self) -> np.ndarray:
        return np.asarray(self.points.layer == USER_LAYER, bool)

    @property
    def own_points(self) -> ControlPoints:
        """For a new search: one that a fit has rejected is in use again, unless the user has switched it off."""
        own = self.points[self.is_own]
        return replace(own, reason=np.where(own.reason == SWITCHED_OFF, own.reason, ""))

    @property
    def is_in_fit(self) -> np.ndarray:
        return self.points.used if self.reasons is None else np.asarray(self.reasons == "", bool)

    @cached_property
    def residuals(self) -> np.ndarray:
        """In pixels, also of the points that are left out."""
        return lengths(self.points.colrow - self.placement.to_pixels(self.points.xy))

    @property
    def refusal(self) -> Refusal | None:
        """That of the match on which it rests."""
        outcome = self.origin.outcome if self.origin and self.rests_on_match else None
        return outcome if isinstance(outcome, Refusal) else None

    @property
    def finding(self) -> Finding | None:
        """What would be saved."""
        settings = self.settings._replace(overruled=PANEL_WORDING.message(self.refusal) if self.refusal else "")
        return Finding(self.image, self.result, settings) if self.result else None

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
        """It takes a moment. Where the points give no result, the image stays where it is."""
        points, origin = self.points, self.origin if self.rests_on_match else None
        if origin is None:
            points = replace(points, reason=np.where(points.used & ~self.is_own, _SET_ASIDE, points.reason))
        if not points.used.any():
            return replace(self, placement=self.image.placement, reasons=points.reason)
        model = self.settings.model
        if origin and model == "auto":
            model = origin.model(with_own_points=bool((self.is_own & points.used).any()))
        try:
            result = fit(points, self.image, model=model, extra_variance=origin.hidden_variance if origin else 0)
        except ArsimError as error:
            return replace(self, reasons=points.reason, problem=PANEL_WORDING.message(error))
        if origin:
            warnings = (_EDITED, *result.warnings) if self.is_edited else result.warnings
            result = replace(result, checks=origin.checks, places=origin.outcome.places, warnings=warnings)
        return replace(self, placement=result.placement, reasons=result.points.reason, result=result)

    def _edited(self, points: ControlPoints) -> Draft:
        return replace(self, points=points, is_edited=True, reasons=None, result=None, problem="")

    @property
    def rests_on_match(self) -> bool:
        """Among a wrong candidate's many points, the user's few would be outliers. So they decide whether it stays."""
        if self.origin is None or not (self.points.used & ~self.is_own).any():
            return False
        own = self.points[self.is_own & self.points.used]
        if isinstance(self.origin.outcome, Registration) or not len(own):
            return True
        distances = lengths(own.colrow - self.origin.guess.placement.to_pixels(own.xy))
        return bool(np.median(distances / np.sqrt(total_variance(own.covariance))) <= _AGREEMENT)


def own_point(xy: np.ndarray, colrow: np.ndarray, coarseness: float) -> ControlPoints:
    """`coarseness` is how many of the image's pixels lay under one of the screen's: a click is no better than both."""
    return ControlPoints.of(xy, colrow, covariance=np.eye(2) * max(coarseness, 1) ** 2, layer=USER_LAYER)
