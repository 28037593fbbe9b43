"""From a scene to a match that is no accident and on to a result, or else to a refusal that says why."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arsim_core.base import Advice, ControlPoints, Window
from arsim_core.image import Image
from arsim_core.models import looks_like_relief
from arsim_core.objects import NO_OVERLAP
from arsim_core.registration._acceptance import match_checks
from arsim_core.registration._advice import Remedies
from arsim_core.registration._conclusion import Conclusion
from arsim_core.registration._limits import HOPELESS
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check, Guess, Refusal, Registration
from arsim_core.registration._scene import Scene
from arsim_core.registration._shading import search_with_shading

_LEAST_SIDE, _MOST_SIDE = 32, 1_000_000  # px: room for the filters' windows; and beyond any real image


@dataclass(frozen=True, eq=False)
class Match:
    """It has passed the acceptance test. Whether it fixes the image well enough is still open."""

    conclusion: Conclusion
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]
    remedies: Remedies

    @classmethod
    def sought(cls, scene: Scene, remedies: Remedies, *, has_map: bool) -> Match:
        """Raises `Refusal` where there is none."""
        if scene.mapped.is_empty and not scene.relief:
            raise Refusal(NO_OVERLAP, Advice.SET_SEARCH_AREA)
        candidates, checks, warnings = search_with_shading(scene)
        if not candidates:
            raise _why_nothing_shows(scene, remedies.for_no_match, has_map=has_map)
        if has_map and scene.mapped.is_empty:
            warnings = (f"{NO_OVERLAP} The result rests on the terrain's shading.",)
        match = cls(Conclusion(scene, candidates), (*match_checks(candidates[0]), *checks), warnings, remedies)
        match._insist(match.checks)
        return match

    def result(
        self, model: str, max_error_px: float | None, user: tuple[ControlPoints, Image] | None = None
    ) -> Registration:
        """`user` has the user's own points, and the image as it lay before they placed it."""
        conclusion = self.conclusion
        checks = (*self.checks, conclusion.certainty_check())
        self._insist(checks, conclusion.automatic.error_px)
        result = conclusion.joined_with(*user, model) if user else conclusion.by_model(model)
        if model != "auto" or user:
            checks = (*checks, conclusion.model_check(result, max_error_px))
        if model == "auto":  # then only the user's points can have drawn it away, and they are not to be overruled
            self._insist(checks, conclusion.automatic.error_px, Advice.CHECK_POINTS)
        return replace(result, checks=checks, warnings=(*self.warnings, *result.warnings))

    def _insist(self, checks: tuple[Check, ...], error_px: float = np.nan, *advice: Advice) -> None:
        if failed := next((check for check in checks if not check.passed), None):
            message = f"No convincing match was found. {failed.detail}"
            best, *others = self.conclusion.guesses()
            raise Refusal(
                message,
                *(advice or self._advice(failed)),
                guesses=[best._replace(error_px=error_px), *others],
                checks=checks,
            )

    def _advice(self, failed: Check) -> tuple[Advice, ...]:
        best = self.conclusion.candidates[0]
        if not self.conclusion.scene.relief and _shows_relief(best):
            return (Advice.GIVE_ELEVATION,)
        is_chance = best.evidence.false_alarms >= 1
        return (
            (failed.advice,)
            if failed.advice
            else (self.remedies.for_no_match if is_chance else self.remedies.for_a_faint_match)
        )


def check_size(frame: Window) -> None:
    if min(frame[2:]) < _LEAST_SIDE or max(frame[2:]) > _MOST_SIDE:
        raise Refusal(
            f"The image is {frame.width} by {frame.height} px. "
            f"Its sides must be {_LEAST_SIDE} to {_MOST_SIDE:,} px long."
        )


def exact_enough(result: Registration, max_error_px: float | None) -> Registration:
    """The two grounds for a refusal that follow from the user's own choices: the model, and the largest error."""
    checks = result.checks
    if checks and not checks[-1].passed:
        raise _refused("The model is too stiff for this image.", result, checks)
    if max_error_px is not None:
        detail = f"The estimated error is {result.error_px:.2f} px; {max_error_px:g} px is the most that you accept."
        checks = (
            *checks,
            Check("Error within your limit", result.error_px <= max_error_px, detail, Advice.RAISE_ERROR_LIMIT),
        )
        if not checks[-1].passed:
            raise _refused("The match is not exact enough.", result, checks)
    return replace(result, checks=checks)


def _refused(why: str, result: Registration, checks: tuple[Check, ...]) -> Refusal:
    """By the last check."""
    message = f"{why} {checks[-1].detail}"
    return Refusal(
        message,
        *filter(None, [checks[-1].advice]),
        guesses=[Guess(result.placement, result.points, result.error_px)],
        checks=checks,
    )


def _shows_relief(candidate: Candidate) -> bool:
    """Where the map was not found at all, residuals mean nothing."""
    rigid = candidate.comparison.rigid if candidate.comparison else candidate.finest
    return candidate.evidence.height >= HOPELESS and (rigid.shows_hills or looks_like_relief(candidate.finest.fit))


def _why_nothing_shows(scene: Scene, advice: tuple[Advice, ...], *, has_map: bool) -> Refusal:
    if scene.mapped.is_empty:
        no_shading = "The image shows no shading that fits the elevation model"
        if has_map:
            return Refusal(f"{NO_OVERLAP} {no_shading}.")
        return Refusal(f"{no_shading}, and the map is empty.", Advice.ADD_LAYERS)
    values, valid = scene.overview
    if not valid.any():
        return Refusal("The image holds no data: all its pixels are nodata or masked.", Advice.CHECK_NODATA)
    if not np.ptp(values[:, valid], axis=1).any():
        return Refusal("The image has one value only, so it shows nothing to match. Check the file and its bands.")
    if not scene.has_outlines:
        return Refusal(
            "No border or line of the map overlaps the image. Check the CRS of both, or add a more detailed layer."
        )
    return Refusal("No convincing match was found: too little of the map shows in the image.", *advice)
