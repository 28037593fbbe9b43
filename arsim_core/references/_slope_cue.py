"""The sweep's cue for terrain: the gradient of the heights against the image's brightness.

The brightness of a slope is about linear in its gradient (Horn and Bachman, 1978). With the gradient as a complex
number, the direction of the sun only changes the phase of the correlation, so it need not be known.
"""

from __future__ import annotations

import numpy as np

from arsim_core.base import Window
from arsim_core.image import Patch, central_difference
from arsim_core.references._fields import (
    CELLS,
    FINEST,
    SUBDIVISIONS,
    ImageField,
    ReferenceField,
    halved,
    local_contrast,
    smoothed,
)
from arsim_core.terrain import Relief

# This share of the range of brightness is added before the logarithm, so that the darkest pixels do not dominate.
_DARK = 0.1
# Brightness that changes more slowly than over this many cells is vignetting or haze, and is removed.
_VIGNETTING = CELLS / 8


def brightness_field(patch: Patch) -> ImageField:
    """Return the logarithm of the image's brightness, without its slow changes."""
    grey, valid = patch.values.mean(axis=0), patch.valid
    least, most = np.percentile(grey[valid], [1, 99]) if valid.any() else (0, 0)
    logarithm = np.log((grey - least).clip(0) / ((most - least) or 1) + _DARK) * valid
    reach = _VIGNETTING * np.sqrt(grey.size) / CELLS
    usual = smoothed(logarithm, reach) / np.maximum(smoothed(valid.astype(float), reach), 1e-6)
    return ImageField(((logarithm - usual) * valid).astype(np.complex64), valid, turns=0)


def slope_field(relief: Relief, window: Window) -> ReferenceField:
    """Return the terrain's slopes in a window of the sweep's finest grid."""
    centres = np.indices((window.height, window.width))[::-1].reshape(2, -1).T + window[:2] + 0.5
    posts, shape = relief.posts(centres), (window.height, window.width)
    heights = relief.terrain.smoothed_at(posts, 1).reshape(shape).astype(np.float32)
    slopes = np.stack([central_difference(heights, axis) for axis in (1, 0)]) / np.float32(2 * relief.pixel_size)
    slopes *= relief.terrain.covers(posts).reshape(shape) / np.sqrt(1 + (slopes**2).sum(axis=0))
    levels = {FINEST: slopes}
    for subdivision in SUBDIVISIONS[-2::-1]:
        levels[subdivision] = slopes = halved(slopes) / 4
    return {subdivision: local_contrast(planes) for subdivision, planes in levels.items()}
