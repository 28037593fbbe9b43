"""The user's own control points. They give the search its start, join the final fit, or replace a refused match."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from arsim_core.base import ArsimError, ControlPoints, lengths, total_variance
from arsim_core.image import Image
from arsim_core.registration._fit import approximate_placement, fit
from arsim_core.registration._result import Refusal, Registration

USER_LAYER = "user's points"
"""The layer name of the control points that the user gave."""

_DISAGREES = "too inaccurate: disagrees with the map's match"
# Fewer points give only a similarity. Their errors would add a shear, which the search cannot undo.
_ENOUGH_FOR_MORE = 6
# No point is set by hand more accurately than this many pixels on each axis.
_CLICK_SD = 1.0
# The median distance of a circular normal error, and the distance that one in a thousand exceeds, in its deviations.
_MEDIAN_DISTANCE, _OUTLIER = 1.177, 3.7


def moved_to(points: ControlPoints, image: Image) -> Image:
    """Return the image where the points put it. One point shifts it, a few give a similarity, and many give more."""
    freest = "auto" if image.elevation is None else "affine"  # a warp would follow the hills, which is the camera's job
    model = "similarity" if points.used.sum() < _ENOUGH_FOR_MORE else freest
    moved = copy.copy(image)
    moved.placement = approximate_placement(points, image, model=model)
    return moved


def weighted_by_match(points: ControlPoints, match: Registration) -> ControlPoints:
    """Weight the user's points by how well they agree with the match, so that inaccurate ones do no harm."""
    distance = lengths(points.colrow - match.placement.to_pixels(points.xy))
    sd = max(np.nanmedian(distance[points.used]) / _MEDIAN_DISTANCE, _CLICK_SD)
    covariance = points.covariance * np.maximum(2 * sd**2 / total_variance(points.covariance), 1)[:, None, None]
    # A point is rejected if it is farther off than a good click could be, given the match's error at its position.
    allowed = _OUTLIER * np.hypot(_CLICK_SD, match.error_at(points.colrow))
    reason = np.where(points.used & (distance > allowed), _DISAGREES, points.reason)
    return replace(_marked(points), covariance=covariance, reason=reason)


def own_fit(points: ControlPoints, image: Image, model: str, refusal: Refusal) -> Registration:
    """Fit the user's points alone after a refusal. Raise the refusal if they are too few to estimate their error."""
    try:
        result = fit(_marked(points), image, model=model)
    except ArsimError as error:
        raise refusal from error
    if np.isnan(result.error_px):
        raise refusal
    cause = next((check.detail for check in refusal.checks if not check.passed), refusal.cause)
    warning = f"The map could not be matched, so the result comes from your control points only. {cause}"
    return replace(result, warnings=(warning, *result.warnings))


def _marked(points: ControlPoints) -> ControlPoints:
    count = len(points)
    return replace(points, layer=np.full(count, USER_LAYER, object), feature=np.full(count, -1))
