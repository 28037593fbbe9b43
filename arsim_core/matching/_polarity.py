"""Signed orientation fields: which side of a border is the region, by what its class looks like in this image."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.matching._appearance import LinearDiscriminant
from arsim_core.matching._orientation import OrientationField, gradient_field

_CORE_WINDOW = 5  # px: the rim that this takes off a region is left out of its training samples
_LEAST_SHARE, _LEAST_PIXELS = 0.03, 10  # of the image, that each side must cover: less may be all misplacement
_REGION_SHRINKAGE = 0.002  # thousands of pixels fix a covariance well


def region_polarity(appearance: np.ndarray, inside: np.ndarray) -> OrientationField | None:
    """Learned from the mask of regions so large that a misplacement hardly matters. None if they are not."""
    planes, usable = appearance[:-1], appearance[-1] > 0
    core = ndimage.minimum_filter(inside, _CORE_WINDOW) & usable
    outside = usable & ~inside
    if min(core.sum(), outside.sum()) < _LEAST_SHARE * usable.sum() + _LEAST_PIXELS:
        return None
    model = LinearDiscriminant.fit(planes[:, core], planes[:, outside], shrinkage=_REGION_SHRINKAGE)
    in_whitened_units = model.score(planes) / float(np.linalg.norm(model.weights) + TINY)
    return gradient_field(in_whitened_units, usable)
