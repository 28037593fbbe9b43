"""From the search's best candidate to the model that is written: its points, its error, and the checks on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arsim_core.base import ControlPoints, Placement, free_axes, lengths
from arsim_core.image import Image
from arsim_core.models import Projective, choose_model, corrected
from arsim_core.registration._acceptance import model_fits, one_placement
from arsim_core.registration._error_budget import FEW_OBJECTS, ErrorTerm, error_terms
from arsim_core.registration._fit import fitted_to
from arsim_core.registration._fitted import Fitted, with_residuals, without_outliers
from arsim_core.registration._heights import SHADING_LAYER
from arsim_core.registration._limits import PEAK_RADIUS, SAME_PLACEMENT, UNIT_IN_RESIDUALS
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check, Guess, Registration
from arsim_core.registration._scene import Scene
from arsim_core.registration._solution import Solution, median_distance
from arsim_core.registration._user_points import beside

_MOST_GUESSES = 3  # a user looks at no more

_NOT_FOUND = "not found: hidden, vanished or misplaced"
_LEFT_ASIDE = "left aside: its class does not show"


@dataclass(frozen=True, eq=False)
class Conclusion:
    scene: Scene
    candidates: list[Candidate]  # the best first

    @cached_property
    def points(self) -> ControlPoints:
        matches, observations = self._solution.matches, self._solution.matches.observations
        predicted = self._solution.fit.warp(observations.nominal)
        # Along a straight road a match says nothing. There the point follows the fit, to suit tools without ellipses.
        free_axis = free_axes(observations.covariance)
        slide = ((observations.found - predicted) * free_axis).sum(axis=1, keepdims=True)
        layers = np.array([*(map_class.layer for map_class in self.scene.classes.met), SHADING_LAYER], object)
        return ControlPoints.of(
            self.scene.image.placement.to_map(observations.nominal),
            np.where(matches.is_found[:, None], observations.found - slide * free_axis, predicted),
            covariance=observations.covariance * self._solution.fit.scale**2,
            layer=layers[matches.own_class],
            feature=matches.feature,
            score=matches.score,
            reason=np.select([matches.is_found, matches.is_aside], ["", _LEFT_ASIDE], _NOT_FOUND).astype(object),
        )

    @property
    def placement(self) -> Placement:
        """The search's own, before a model is chosen."""
        return corrected(self.scene.image.placement, self._solution.fit.warp)

    def guesses(self) -> list[Guess]:
        """The search's own fit, and those of its other candidates that lie elsewhere."""
        distinct: list[Candidate] = []
        for candidate in self.candidates:
            fit, near = candidate.finest.fit, SAME_PLACEMENT * candidate.finest.level.factor
            if all(median_distance(fit, better.finest.fit.warp) > near for better in distinct):
                distinct.append(candidate)
        return [Conclusion(self.scene, [candidate])._guess() for candidate in distinct[:_MOST_GUESSES]]

    def _guess(self) -> Guess:
        points = without_outliers(self.points, self._solution.fit.weight == 0)
        return Guess(self.placement, with_residuals(points, self.placement))

    @cached_property
    def automatic(self) -> Registration:
        return self._stated(self._fitted("auto"))

    def by_model(self, model: str) -> Registration:
        return self.automatic if model == "auto" else self._stated(self._fitted(model))

    def joined_with(self, user_points: ControlPoints, image: Image, model: str) -> Registration:
        """`image` is the one that they have placed for the search, as it lay before."""
        points = ControlPoints.joined([self.points, beside(self.automatic, user_points)])
        fitted = fitted_to(points, image, model)
        if self._is_proved(model) and fitted.adjustment.warp.is_rigid:
            fitted = fitted_to(points, image, self._solution.fit.model.name)
        return self._stated(fitted)

    def certainty_check(self) -> Check:
        """It names the cause that makes most of the error, if one does."""
        error, places = self.automatic.error_px, self._solution.places
        causes = [term.cause for term in self._error_terms if term.variance_at(places).mean() > error**2 / 2]
        return one_placement(error, self._unit, next(iter(causes), FEW_OBJECTS))

    def model_check(self, result: Registration, accepted_error: float | None) -> Check:
        written, tested = (one.placement.to_pixels(self._places) for one in (result, self.automatic))
        return model_fits(result.model, np.sqrt(np.nanmean(lengths(written - tested) ** 2)), self._unit, accepted_error)

    @property
    def _unit(self) -> float:
        """A pixel of the finest level that showed the objects, or more where the map itself is coarser.

        A match that barely passes tells nothing of how coarse that is, nor does one that is lost.
        """
        if self._is_lost or not self.candidates[0].evidence.convinces:
            return 1
        return max(self._solution.level.factor, self._roughness)

    @property
    def _roughness(self) -> float:
        """The map's radial residual, in pixels.

        It is that of the best fit, at any level of any convincing candidate. Else a fit that has missed a warp would
        ease its own limit.
        """
        best, *others = self.candidates
        sound = [best, *(other for other in others if other.convinces)]
        residuals = [solution.residual_sd for candidate in sound for solution in candidate.solutions]
        return UNIT_IN_RESIDUALS * min([best.finest.residual_sd, *filter(None, residuals)])

    @property
    def _is_lost(self) -> bool:
        """Whether it may have found no finer level because the fit is off, which also makes the map dissolve.

        A map that is too rough for that level's peaks dissolves anyway. Then only the fit's own uncertainty counts.
        """
        factor = self._solution.level.factor
        is_too_rough = self._roughness > PEAK_RADIUS * factor / 2
        doubt = self._solution.uncertainty if is_too_rough else self.automatic.error_px
        return factor > 1 and doubt > PEAK_RADIUS * factor

    @property
    def _solution(self) -> Solution:
        return self.candidates[0].finest

    @cached_property
    def _places(self) -> np.ndarray:
        """Those that matter, on the map."""
        return self.scene.image.placement.to_map(self._solution.places)

    @cached_property
    def _error_terms(self) -> list[ErrorTerm]:
        return error_terms(self.candidates[0], self.candidates[1:])

    def _is_proved(self, model: str) -> bool:
        """Automatic keeps a warp or a tilt that the search has proved."""
        return model == "auto" and (not self._solution.fit.warp.is_rigid or self._solution.model is Projective)

    def _fitted(self, model: str) -> Fitted:
        scene, solution = self.scene, self._solution
        wanted = solution.fit.model.name if self._is_proved(model) else model
        adjustment, warnings = choose_model(solution.fit, wanted, scene.frame, solution.places)
        layers, points = self.points.layer[self.points.used], without_outliers(self.points, adjustment.weight == 0)
        fitted = Fitted(scene.image, model, adjustment, solution.fit, layers, points, scene.relief, warnings)
        if not scene.relief:
            return fitted
        # Cameras that fit alike differ on the hills. This is the one that `fit` will find from the same points.
        again = fitted_to(points, scene.image, model)
        if self._is_proved(model) and again.adjustment.warp.is_rigid:
            return replace(
                fitted, warnings=[*warnings, f"To rectify by these points alike, choose the {wanted} model."]
            )
        return replace(again, points=points)

    def _stated(self, fitted: Fitted) -> Registration:
        def more_variance(xy: np.ndarray) -> np.ndarray:
            nominal = self.scene.image.placement.to_pixels(xy)
            return sum((term.variance_at(nominal) for term in self._error_terms), np.zeros(len(xy)))

        result = fitted.registration(self._places, more_variance)
        return replace(result, warnings=(*self._left_aside(), *result.warnings))

    def _left_aside(self) -> list[str]:
        matches, warnings = self._solution.matches, []
        for index, (layer, is_region) in enumerate(self.scene.classes.met):
            own = matches.own_class == index
            if matches.is_aside[own].any() and not matches.is_found[own].any():
                kind = "polygons" if is_region else "lines"
                warnings.append(f"The {kind} of {layer} do not show in the image, and were left aside.")
        return warnings
