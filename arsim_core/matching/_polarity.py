"""Signed orientation fields, which use a class's appearance to show which side of a border is inside the region."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.matching._appearance import LinearDiscriminant
from arsim_core.matching._orientation import OrientationField, gradient_field

_CORE_WINDOW = 5  # px: regions are eroded by this window, so that their borders give no training samples
# The regions and the background must each cover this fraction of the image plus this many pixels. A smaller area may be
# entirely misaligned.
_LEAST_SHARE, _LEAST_PIXELS = 0.03, 10
_REGION_SHRINKAGE = 0.002  # little regularisation, because thousands of pixels determine a covariance well


def region_polarity(appearance: np.ndarray, inside: np.ndarray) -> OrientationField | None:
    """Return a signed orientation field that points into regions, learned from the mask `inside` of the regions.

    The regions must be so large that an offset of the map hardly matters. The result is None if they, or the
    background, cover too little of the image.
    """
    planes, usable = appearance[:-1], appearance[-1] > 0
    core = ndimage.minimum_filter(inside, _CORE_WINDOW) & usable
    outside = usable & ~inside
    if min(core.sum(), outside.sum()) < _LEAST_SHARE * usable.sum() + _LEAST_PIXELS:
        return None
    model = LinearDiscriminant.fit(planes[:, core], planes[:, outside], shrinkage=_REGION_SHRINKAGE)
    in_whitened_units = model.score(planes) / float(np.linalg.norm(model.weights) + TINY)
    return gradient_field(in_whitened_units, usable)
