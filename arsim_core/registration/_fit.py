"""`fit`: a registration from control points alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import ArsimError, ControlPoints, Placement, one_blas_thread
from arsim_core.geodata import in_crs, paired
from arsim_core.image import Image, ImageLike, with_picture
from arsim_core.models import corrected
from arsim_core.registration._fitting import Start, registration
from arsim_core.registration._pixels import within_frame
from arsim_core.registration._result import Registration

# Points contradict each other if their error is above this share of the image's diagonal, and above so many pixels.
_CONTRADICTORY, _NEVER_CONTRADICTORY_PX = 0.05, 5


@one_blas_thread()
def fit(
    points: ControlPoints,
    image: ImageLike,
    *,
    model: str = "auto",
    may_confirm: bool = True,
    picture: shapely.Geometry | None = None,
) -> Registration:
    """Fit a model to the used control points, and reject outliers.

    `model` is one of `MODELS`. "auto" takes the simplest model that cross-validation supports, and tries the cameras
    if the image has an `elevation`. If the points are too few or badly spread, a simpler model is used.

    The points of a result of `register` or `locate` give that result again. So they may confirm the image's
    georeferencing instead of correcting it. Turn off `may_confirm` if that georeferencing is only provisional.
    If a used point is from a refused match, the result is marked as `overruled`.

    `picture` is the part of the image, in (col, row), for which the error is stated. By default it is the whole image.

    Raises `ArsimError` if the points contradict each other and there is no majority among them.
    """
    image, _, georeference = paired(image, [])
    image = image if picture is None else with_picture(image, within_frame(picture, image))
    result = registration(points, image, model, may_confirm=may_confirm)
    if result.error_px > max(_CONTRADICTORY * np.hypot(*image.frame[2:]), _NEVER_CONTRADICTORY_PX):
        raise ArsimError(
            f"The control points contradict each other: the {result.model} model leaves an error of "
            f"{result.error_px:,.0f} px. Look for a typing error, add points, or choose a more flexible model."
        )
    return replace(result, placement=in_crs(result.placement, georeference))


@one_blas_thread()
def approximate_placement(points: ControlPoints, image: Image, *, model: str) -> Placement:
    """Return the placement that the points give, however large its error is. It is a start for a search or a fit."""
    fit, _ = Start.from_points(points, image, model, with_heights=False).fitted(model)
    return corrected(image.placement, fit.warp)
