"""The feature planes (plane, row, col) from which appearance models learn: colour, texture and their context."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import TINY
from arsim_core.image import Patch, Whitening, binomial, eroded, interleaved
from arsim_core.matching._orientation import texture

CONTEXT_REACH = 20
"""The radius in pixels on which `context_planes` depends: the sum of its smoothing steps and the earlier filters."""

_SATURATION_GAIN = 10  # scales a saturation of 0 to 1 to about the magnitude of whitened values
_CONTEXT_STEPS = 1, 2, 4, 8  # px between the filter taps of each successive smoothing
_REPORTED_STEPS = 1, 4, 8  # the smoothings that give features: the scales of neighbouring pixels, roads and houses
_COHERENCE_NOISE = 0.05  # gradient energy below which no direction counts as coherent
_LEAST_WEIGHT = 1e-3  # where valid pixels have less weight than this in a local mean, the mean fades to 0


class Planes(NamedTuple):
    """The planes that `appearance_planes` returns, as named fields and without the mask."""

    components: np.ndarray  # the whitened bands, as (component, row, col)
    texture: np.ndarray
    saturation: np.ndarray | None  # None for an image with fewer than three bands


def appearance_planes(patch: Patch, whitening: Whitening) -> np.ndarray:
    """Return the whitened bands of a patch, their texture, their saturation and a mask, as one stack of planes.

    The saturation needs three or more bands. The mask is the last plane, and is 1 where the other planes are valid.
    """
    components = whitening(patch.values)
    usable = eroded(patch.valid, 1)
    planes = [*components, texture(components) * usable]
    if len(patch.values) >= 3:
        planes.append(_SATURATION_GAIN * _saturation(patch.values))
    return interleaved([*planes, usable])


def split_planes(planes: np.ndarray, whitening: Whitening) -> Planes:
    count = len(whitening.mix)
    return Planes(planes[:count], planes[count], planes[count + 1] if len(planes) > count + 1 else None)


def context_planes(patch: Patch) -> np.ndarray:
    """Return appearance planes extended by their local contrast and edge coherence at several scales.

    The contrasts are the bands of an à trous wavelet transform. Normalised convolution keeps nodata out of them.
    """
    weight = patch.valid.astype(np.float32)
    smoothed = np.concatenate([patch.values, _structure_tensor(patch.values[:-1]), weight[None]]) * weight
    found, finer = [patch.values], patch.values
    for step in _CONTEXT_STEPS:
        smoothed = binomial(binomial(smoothed, 1, step), 2, step)
        if step not in _REPORTED_STEPS:
            continue
        means = smoothed[:-1] / np.maximum(smoothed[-1], _LEAST_WEIGHT)
        coarser, (cos, sin, energy) = means[:-3], means[-3:]
        coherence = np.hypot(cos, sin) / (energy + _COHERENCE_NOISE)
        found += [finer - coarser, np.stack([coherence, np.log1p(energy)])]
        finer = coarser
    return np.concatenate(found)


def _structure_tensor(planes: np.ndarray) -> np.ndarray:
    """Return the structure tensor as three planes: the cosine and sine terms of the doubled angle, and the energy.

    The planes are scaled so that they grow in proportion to the gradient, and not to its square.
    """
    down, right = np.gradient(planes, axis=(1, 2))
    tensor = np.stack([part.sum(axis=0) for part in (right**2 - down**2, 2 * right * down, right**2 + down**2)])
    return tensor / np.sqrt(tensor[2] + 1)


def _saturation(values: np.ndarray) -> np.ndarray:
    """Return the colour saturation of each pixel, from 0 for grey to 1 for a pure colour."""
    most, least = values.max(axis=0), values.min(axis=0)
    return (most - least) / np.maximum(np.abs(most) + np.abs(least), np.float32(TINY))
