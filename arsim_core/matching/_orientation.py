"""Orientation fields: where an image shows edges and ridges, and which way they run.

A field is two planes, the cosine and the sine of twice the normal's angle (the double-angle representation), so that
it does not matter which side is the brighter. Its length is how clear the structure is, from 0 to about 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arsim_core.image import Patch, binomial, box_mean, central_difference, eroded

FIELD_REACH = 18
"""How many pixels around it a field's value depends on: the widest filter, and half of each window below."""

_ENERGY_WINDOW = 9  # px: contrast is measured against this neighbourhood, so that sun and shade count alike
_DIRECTION_WINDOW = 15  # px: the direction that prevails in it, as in a town or a ploughed field, counts for nothing

# Energies below which a structure is taken for noise, in whitened units, in which the usual gradient is 1.
_EDGE_NOISE, _RIDGE_NOISE, _GRADIENT_NOISE, _CORRIDOR_NOISE = 0.5, 0.1, 0.25, 0.1

_RIDGE_SCALES = 1, 2  # px between the filter's taps, for lines up to about 3 and 5 px wide
_RIDGE_GAIN = 0.7  # about 1 / √2, so that the sum of two scales is as noisy as one
_STEPS_IN_UNIT = 64  # 6 bits, so a product has 12, and a float32 has 12 more for a sum


@dataclass(frozen=True, eq=False)
class OrientationField:
    """The image's side of a match. Its planes are rounded in place."""

    planes: np.ndarray  # (2, row, col)
    is_signed: bool = False  # whether it holds the direction itself, towards a region's inside, and not its double

    def __post_init__(self) -> None:
        in_fixed_point(self.planes)

    def vectors_of(self, normals: np.ndarray) -> np.ndarray:
        """Normals (n, 2) in the field's representation."""
        if self.is_signed:
            return normals
        x, y = normals.T
        return np.column_stack([x * x - y * y, 2 * x * y])


def in_fixed_point(values: np.ndarray) -> np.ndarray:
    """Rounds in place, far below the noise. Sums of products of such values are exact as float32, in any order.

    So a score is the same whether numba or numpy adds it up.
    """
    np.rint(np.multiply(values, _STEPS_IN_UNIT, out=values), out=values)
    return np.multiply(values, 1 / _STEPS_IN_UNIT, out=values)


def edge_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """From the multispectral structure tensor (after Di Zenzo) of whitened bands."""
    xx, yy, xy = np.zeros((3, *valid.shape), np.float32)
    for component in components:
        right, down = _gradient(component)
        xx += right * right
        yy += down * down
        xy += right * down
    return _normalised(np.stack([xx - yy, 2 * xy]), xx + yy, eroded(valid, 2), _EDGE_NOISE)


def ridge_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """From the Hessian of whitened bands, for bright or dark lines one to five pixels wide."""
    total = np.zeros((2, *valid.shape), np.float32)
    for step in _RIDGE_SCALES:
        components = binomial(binomial(components, -1, step), -2, step)
        planes, energy = np.zeros_like(total), np.zeros(valid.shape, np.float32)
        for component in components:
            trace, anisotropy, twice_xy = _hessian(component, step)
            # The trace has the ridge's sign, so the product is the same for a bright line and a dark one.
            planes[0] += trace * anisotropy
            planes[1] += trace * twice_xy
            energy += trace * trace + anisotropy * anisotropy + twice_xy * twice_xy
        total += _normalised(planes, energy / 2, eroded(valid, 3 * step), _RIDGE_NOISE)
    return total * np.float32(_RIDGE_GAIN)


def wide_ridge_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """`ridge_planes` with those of the next pyramid level added, for lines up to about ten pixels wide."""
    planes = ridge_planes(components, valid)
    coarse = ridge_planes(*Patch(components * valid, valid).reduced(2))
    enlarged = box_mean(coarse.repeat(2, axis=1).repeat(2, axis=2), 3)
    planes[:, : enlarged.shape[1], : enlarged.shape[2]] += enlarged
    return planes


def corridor_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """From the Hessian of the texture, for smooth strips between rough sides: a road too wide to be a ridge."""
    trace, anisotropy, twice_xy = _hessian(binomial(binomial(texture(components), 0), 1), 1)
    energy = trace * trace + anisotropy * anisotropy + twice_xy * twice_xy
    planes = np.stack([anisotropy, twice_xy]) * np.sqrt(_with_surroundings(energy, _CORRIDOR_NOISE))
    return _normalised(planes, energy, eroded(valid, 4), _CORRIDOR_NOISE)


def texture(components: np.ndarray) -> np.ndarray:
    """The logarithm of the gradient energy of whitened bands."""
    energy = np.zeros(components.shape[1:], np.float32)
    for component in components:
        energy[:, 1:-1] += (component[:, 2:] - component[:, :-2]) ** 2
        energy[1:-1] += (component[2:] - component[:-2]) ** 2
    return np.log1p(energy)


def gradient_field(band: np.ndarray, valid: np.ndarray) -> OrientationField:
    """The signed field that points to where a whitened band is higher."""
    planes = np.stack(_gradient(band)) * eroded(valid, 1)
    energy = (planes**2).sum(axis=0)
    return OrientationField(planes / np.sqrt(_with_surroundings(energy, _GRADIENT_NOISE)), is_signed=True)


def brightness_field(patch: Patch) -> OrientationField:
    """The signed field that points to where all bands together are brighter, as a slope in the sun is."""
    inner = eroded(patch.valid, 1)

    def in_usual_steps(band: np.ndarray) -> np.ndarray:
        steps = np.hypot(*_gradient(band))[inner]
        return band / np.float32(np.median(steps[steps > 0]) if steps.any() else 1)

    return gradient_field(in_usual_steps(np.sum([in_usual_steps(band) for band in patch.values], axis=0)), patch.valid)


def _gradient(band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sobel's, to the right and downward."""
    return central_difference(binomial(band, 0), 1), central_difference(binomial(band, 1), 0)


def _hessian(band: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its trace, the difference of its diagonal, and twice its mixed term."""
    xx, yy = (4 * (binomial(band, axis, step) - band) for axis in (1, 0))
    return xx + yy, xx - yy, central_difference(central_difference(band, 0, step), 1, step) / 2


def _with_surroundings(energy: np.ndarray, noise: float) -> np.ndarray:
    return energy + box_mean(energy, _ENERGY_WINDOW) + np.float32(noise)


def _normalised(planes: np.ndarray, energy: np.ndarray, usable: np.ndarray, noise: float) -> np.ndarray:
    """Local contrast normalisation, in place."""
    energy *= usable
    planes *= usable / _with_surroundings(energy, noise)
    planes -= box_mean(planes, _DIRECTION_WINDOW)
    planes *= usable
    return planes
