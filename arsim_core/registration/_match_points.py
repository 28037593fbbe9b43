"""The control points of a match, in pixels of the original image."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arsim_core.assessment import Match
from arsim_core.base import ControlPoints, free_axes
from arsim_core.models import Projective
from arsim_core.refinement import Solution
from arsim_core.registration._fitting import MISMATCH

_NOT_FOUND = "not found: hidden, vanished or misplaced"
_NOT_VISIBLE = "ignored: its class is not visible"
_IN_CONFLICT = "conflict: matches at another offset"
# A new fit to the points finds about half of the variance along their lines again.
_HIDDEN_BY_SLIDE = 0.5


def points_of(solution: Solution) -> ControlPoints:
    """Return a control point for each piece of a solution. The pieces that are not in its fit are rejected."""
    matches, observations, level = solution.matches, solution.matches.observations, solution.level
    predicted = solution.fit.warp(observations.nominal)
    # A match says nothing along a straight road. There the point follows the fit, for tools that ignore covariances.
    free_axis = free_axes(observations.covariance)
    slide = ((observations.found - predicted) * free_axis).sum(axis=1, keepdims=True)
    reason = np.where(matches.is_invisible, _NOT_VISIBLE, _NOT_FOUND).astype(object)
    reason[matches.is_found] = np.where(solution.fit.weight > 0, "", MISMATCH)
    return ControlPoints.of(
        level.scene.image.placement.to_map(observations.nominal),
        np.where(matches.is_found[:, None], observations.found - slide * free_axis, predicted) * level.scene.reduction,
        covariance=observations.covariance * (solution.fit.scale * level.scene.reduction) ** 2,
        layer=[level.classes[number].layer for number in matches.own_class],
        feature=matches.feature,
        score=matches.score,
        reason=reason,
        kind=level.scene.kind.value,
    )


def points_with_findings(match: Match) -> ControlPoints:
    """Return the best solution's points, with the model that the search has proved and the error that they hide."""
    solution, points = match.solution, points_of(match.solution)
    nominal = solution.matches.observations.nominal
    variance = sum((term.variance_at(nominal) for term in match.error_terms), _variance_of_slide(solution))
    has_proved_model = not solution.fit.warp.is_parametric or solution.model is Projective
    return replace(
        points,
        reason=np.where(~solution.matches.is_found & _in_conflict(match), _IN_CONFLICT, points.reason),
        model=np.full(len(points), solution.fit.model.name if has_proved_model else "auto", object),
        extra_error=np.sqrt(variance) * solution.level.scene.reduction,
    )


def _variance_of_slide(solution: Solution) -> np.ndarray:
    """Return the fit's variance along each point's straight line. The point follows the fit there, and hides that."""
    observations = solution.matches.observations
    axis = free_axes(observations.covariance)
    return _HIDDEN_BY_SLIDE * np.einsum("ni,nij,nj->n", axis, solution.fit.covariance_at(observations.nominal), axis)


def invisible_classes(match: Match) -> list[str]:
    """Return a warning for each class that matches neither here nor at another offset."""
    matches, warnings = match.solution.matches, []
    is_visible = matches.is_found | _in_conflict(match)
    for number, own_class in match.solution.level.classes.items():
        own = matches.own_class == number
        if matches.is_invisible[own].any() and not is_visible[own].any():
            warnings.append(f"The {own_class} are not visible in the image, so they were ignored.")
    return warnings


def _in_conflict(match: Match) -> np.ndarray:
    """Return a mask of the best solution's pieces that belong to a class or a district in conflict."""
    matches = match.solution.matches
    masks = [conflict.includes(matches.observations.nominal, matches.class_index) for conflict in match.conflicts]
    return np.any([np.zeros(len(matches.score), bool), *masks], axis=0)
