"""The planes (plane, row, col) that appearance models learn from: colour and texture, and their context."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import TINY
from arsim_core.image import Patch, Whitening, binomial, eroded, interleaved
from arsim_core.matching._orientation import texture

CONTEXT_REACH = 20
"""How many pixels around it `context_planes` depends on: the sum of its steps, and the filters before them."""

_SATURATION_GAIN = 10  # brings a saturation of 0 to 1 to about the size of whitened values
_CONTEXT_STEPS = 1, 2, 4, 8  # px between the taps of each smoothing
_REPORTED_STEPS = 1, 4, 8  # for a pixel's neighbours, a road's width and a house's
_COHERENCE_NOISE = 0.05  # gradient energy below which no direction is coherent
_LEAST_WEIGHT = 1e-3  # of valid pixels in a mean; below it the mean fades to 0


class Planes(NamedTuple):
    """`appearance_planes`, without the mask, by name."""

    components: np.ndarray  # (component, row, col)
    texture: np.ndarray
    saturation: np.ndarray | None  # only with three bands or more


def appearance_planes(patch: Patch, whitening: Whitening) -> np.ndarray:
    """The whitened bands, their texture and their saturation; and last the mask, which is 1 where those hold."""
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
    """Appearance planes, with their contrast to ever wider surroundings and the coherence of their edges there.

    The contrasts are the bands of an à trous wavelet transform, by normalised convolution so that nodata adds nothing.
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
    """The doubled angle's cosine and sine, and the energy, all growing with the gradient and not with its square."""
    down, right = np.gradient(planes, axis=(1, 2))
    tensor = np.stack([part.sum(axis=0) for part in (right**2 - down**2, 2 * right * down, right**2 + down**2)])
    return tensor / np.sqrt(tensor[2] + 1)


def _saturation(values: np.ndarray) -> np.ndarray:
    """From 0 for grey to 1 for a pure colour."""
    most, least = values.max(axis=0), values.min(axis=0)
    return (most - least) / np.maximum(np.abs(most) + np.abs(least), np.float32(TINY))
