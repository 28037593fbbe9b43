"""`fit`: a registration from control points alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arsim_core.base import ArsimError, ControlPoints, Placement, one_blas_thread
from arsim_core.geodata import in_crs, paired
from arsim_core.image import Image, ImageLike
from arsim_core.models import corrected
from arsim_core.references import SHADING_LAYER, shading_bias
from arsim_core.registration._fitting import Start
from arsim_core.registration._result import Registration

# A result is useless if its error is above this share of the image's diagonal, and also above this many pixels.
_USELESS, _NEVER_USELESS_PX = 0.05, 5


@one_blas_thread()
def fit(
    points: ControlPoints, image: ImageLike, *, model: str = "auto", may_confirm: bool = True, extra_variance: float = 0
) -> Registration:
    """Fit a model to the used control points, and reject outliers.

    `model` is one of `MODELS`. "auto" takes the simplest model that cross-validation supports, and tries the cameras
    if the image has an `elevation`. If the points are too few or badly spread, a simpler model is used.
    `extra_variance` is an error that the points do not show, in square pixels. It is added to the estimate.

    Raises `ArsimError` if the points contradict each other and there is no majority among them.
    """
    image, _, georeference = paired(image, [])
    start = Start.from_points(points, image, model)
    biases = {SHADING_LAYER: shading_bias(start.relief)} if start.relief else {}
    result = start.registration(model, biases, lambda xy: extra_variance)
    if result.error_px > max(_USELESS * np.hypot(image.frame.width, image.frame.height), _NEVER_USELESS_PX):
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
