"""The user's own control points. They give the search its start, join the final fit, or replace a refused match."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from scipy import special

from arsim_core.base import ArsimError, ControlPoints, lengths, total_variance
from arsim_core.image import Image
from arsim_core.models import Affine
from arsim_core.registration._fit import approximate_placement, fit
from arsim_core.registration._result import Refusal, Registration

USER_LAYER = "user's points"
"""The layer name of the control points that the user gave."""

_DISAGREES = "too inaccurate: disagrees with the map's match"
# Fewer points give only a similarity. Their errors would add a shear, which the search cannot undo.
_ENOUGH_FOR_MORE = 6
# No point is set by hand more accurately than this on each axis, in the pixels at which the map was matched.
_CLICK_SD = 1.0
# The median distance of a circular normal error, and the distance that one in a thousand exceeds, in its deviations.
_MEDIAN_DISTANCE, _OUTLIER = 1.177, 3.7
# A match contradicts the user's own fit if they are this many times the match's error apart. The match then wins.
_CONTRADICTION = 3
# The error of a fit to few points is poorly known. It is taken so high that the true one is higher only this often.
_RISK = 0.1
# The error of a fit to this many points is taken as it is, if the match is so coarse that little can be lost.
_MANY_POINTS = 30


def moved_to(points: ControlPoints, image: Image) -> Image:
    """Return the image where the points put it. One point shifts it, a few give a similarity, and many give more."""
    freest = "auto" if image.elevation is None else "affine"  # a warp would follow the hills, which is the camera's job
    model = "similarity" if points.used.sum() < _ENOUGH_FOR_MORE else freest
    moved = copy.copy(image)
    moved.placement = approximate_placement(points, image, model=model)
    return moved


def weighted_by_match(points: ControlPoints, match: Registration, pixel: float) -> ControlPoints:
    """Weight the user's points by how well they agree with the match, so that inaccurate ones do no harm.

    `pixel` is the size of the pixels at which the map was matched.
    """
    distance = lengths(points.colrow - match.placement.to_pixels(points.xy))
    sd = max(np.nanmedian(distance[points.used]) / _MEDIAN_DISTANCE, _CLICK_SD * pixel)
    covariance = points.covariance * np.maximum(2 * sd**2 / total_variance(points.covariance), 1)[:, None, None]
    # A point is rejected if it is farther off than a good click could be, given the match's error at its position.
    allowed = _OUTLIER * np.hypot(_CLICK_SD * pixel, match.error_at(points.colrow))
    reason = np.where(points.used & (distance > allowed), _DISAGREES, points.reason)
    return replace(_marked(points), covariance=covariance, reason=reason)


def own_fit(points: ControlPoints, image: Image, model: str, refusal: Refusal) -> Registration:
    """Fit the user's points alone after a refusal. Raise the refusal if they are too few to estimate their error."""
    if not (own := _alone(points, image, model)):
        raise refusal
    cause = next((check.detail for check in refusal.checks if not check.passed), refusal.cause)
    warning = f"The map could not be matched, so the result comes from your control points only. {cause}"
    return replace(own, warnings=(warning, *own.warnings))


def better_fit(points: ControlPoints, image: Image, model: str, match: Registration) -> Registration:
    """Return the fit to the user's points alone if it is more accurate than the match, and otherwise the match.

    The user's points also check the match: its error is at least what they miss it by, if they agree with each other.
    """
    if not (own := _alone(points, image, model)):
        return match
    used = own.points[own.points.used]
    miss = np.sqrt(np.mean(lengths(used.colrow - match.placement.to_pixels(used.xy)) ** 2))
    freedom = max(2 * (len(used) - Affine.least_points), 1)
    cautious = own.error_px * np.sqrt(freedom / special.chdtri(freedom, 1 - _RISK))
    if len(used) >= _MANY_POINTS and miss < _CONTRADICTION * match.error_px:
        cautious = own.error_px
    is_contradicted = miss > _CONTRADICTION * np.hypot(match.error_px, own.error_px)
    if is_contradicted or (own.error_px >= match.error_px and cautious >= miss):
        return match
    warning = (
        f"The map was matched with an error of {max(match.error_px, miss):.1f} px. Your control points are more "
        "accurate, so the result comes from them only."
    )
    return replace(own, warnings=(warning, *own.warnings))


def _alone(points: ControlPoints, image: Image, model: str) -> Registration | None:
    """Return the fit to the user's points, or None if they contradict each other or cannot show their error."""
    try:
        result = fit(_marked(points), image, model=model)
    except ArsimError:
        return None
    return None if np.isnan(result.error_px) else result


def _marked(points: ControlPoints) -> ControlPoints:
    """Return the points as the user's own, without what an earlier search may have attached to them."""
    return ControlPoints.of(
        points.xy,
        points.colrow,
        covariance=points.covariance,
        layer=USER_LAYER,
        reason=points.reason,
        height=points.height,
    )
