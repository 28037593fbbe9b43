"""The user's own control points: where the search starts, a part of the fit, or all of it."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from arsim_core.base import ArsimError, ControlPoints, lengths, total_variance
from arsim_core.image import Image
from arsim_core.registration._fit import fit, rough_placement
from arsim_core.registration._result import Refusal, Registration

USER_LAYER = "user's points"

_TOO_ROUGH = "too rough: disagrees with the map's match"
_ENOUGH_FOR_MORE = 6  # with fewer, their roughness would give a shear, which the search does not undo
_CLICK_SD = 1.0  # px on each axis: no point is set better by hand
_MEDIAN_DISTANCE = 1.177  # of a circular normal error, in its standard deviations
_OUTLIER = 3.7  # standard deviations, beyond which one sound point in a thousand lies


def placed_by(points: ControlPoints, image: Image) -> Image:
    """One point shifts it, a few give a similarity, and many give what they support."""
    freest = "auto" if image.elevation is None else "affine"  # a warp would follow the hills, which is the camera's job
    model = "similarity" if points.used.sum() < _ENOUGH_FOR_MORE else freest
    placed = copy.copy(image)
    placed.placement = rough_placement(points, image, model=model)
    return placed


def beside(match: Registration, points: ControlPoints) -> ControlPoints:
    """As they are to join the match's. They count by how well they agree with it, so that rough ones do no harm."""
    distance = lengths(points.colrow - match.placement.to_pixels(points.xy))
    sd = max(np.nanmedian(distance[points.used]) / _MEDIAN_DISTANCE, _CLICK_SD)
    covariance = points.covariance * np.maximum(2 * sd**2 / total_variance(points.covariance), 1)[:, None, None]
    # They are rough where even a good one could not lie: each point is held against the map's error at its place.
    allowed = _OUTLIER * np.hypot(_CLICK_SD, match.error_at(points.colrow))
    reason = np.where(points.used & (distance > allowed), _TOO_ROUGH, points.reason)
    return replace(_marked(points), covariance=covariance, reason=reason)


def own_fit(points: ControlPoints, image: Image, model: str, refusal: Refusal) -> Registration:
    """Where the map adds nothing. The refusal stands if the points cannot tell their own error."""
    try:
        result = fit(_marked(points), image, model=model)
    except ArsimError as error:
        raise refusal from error
    if np.isnan(result.error_px):
        raise refusal
    cause = next((check.detail for check in refusal.checks if not check.passed), refusal.cause)
    warning = f"The map added nothing, so this is the fit to your own points alone. {cause}"
    return replace(result, warnings=(warning, *result.warnings))


def _marked(points: ControlPoints) -> ControlPoints:
    count = len(points)
    return replace(points, layer=np.full(count, USER_LAYER, object), feature=np.full(count, -1))
