"""Orientation fields, which give the strength and direction of the edges and ridges at each pixel of an image.

A field has two planes: the cosine and the sine of twice the angle of the normal. In this double-angle representation,
it does not matter which side of an edge is brighter. The length of the vector measures how clear the structure is, from
0 to about 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arsim_core.image import Patch, binomial, box_mean, central_difference, eroded

FIELD_REACH = 18
"""The radius in pixels on which a field's value depends: the widest filter, plus half of each averaging window."""

_ENERGY_WINDOW = 9  # px: contrast is measured relative to this window, so sunlit and shaded areas count equally
_DIRECTION_WINDOW = 15  # px: the dominant direction in this window, as in a town or ploughed field, is removed

# Energies below which a structure counts as noise. They are in whitened units, in which a typical gradient is 1.
_EDGE_NOISE, _RIDGE_NOISE, _GRADIENT_NOISE, _CORRIDOR_NOISE = 0.5, 0.1, 0.25, 0.1

_RIDGE_SCALES = 1, 2  # px between the filter taps, for lines up to about 3 and 5 px wide
_RIDGE_GAIN = 0.7  # about 1 / √2, so that the sum of two scales has the same noise as one scale
_MEDIAN_PIXELS = 2**13  # this many pixels give a median to a few percent
_STEPS_IN_UNIT = 64  # fixed-point resolution of 6 bits: a product has 12 bits, and float32 has 12 more for sums


@dataclass(frozen=True, eq=False)
class OrientationField:
    """The strength and direction of the edges or ridges at each pixel, against which a map template is matched.

    The constructor rounds the planes to fixed point, in place.
    """

    planes: np.ndarray  # (2, row, col)
    is_signed: bool = False  # True if the planes hold the direction itself (into a region), not the doubled angle

    def __post_init__(self) -> None:
        in_fixed_point(self.planes)

    def vectors_of(self, normals: np.ndarray) -> np.ndarray:
        """Convert unit normals (n, 2) to this field's representation: the doubled angle, unless the field is signed."""
        if self.is_signed:
            return normals
        x, y = normals.T
        return np.column_stack([x * x - y * y, 2 * x * y])


def in_fixed_point(values: np.ndarray) -> np.ndarray:
    """Round values in place to a fixed-point resolution that is far below the noise.

    Sums of products of such values are exact in float32, in any order. So numba and numpy compute the same scores.
    """
    np.rint(np.multiply(values, _STEPS_IN_UNIT, out=values), out=values)
    return np.multiply(values, 1 / _STEPS_IN_UNIT, out=values)


def edge_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the orientation planes of edges, from the multispectral structure tensor of whitened bands (Di Zenzo)."""
    xx, yy, xy = np.zeros((3, *valid.shape), np.float32)
    for component in components:
        right, down = _gradient(component)
        xx += right * right
        yy += down * down
        xy += right * down
    return _normalised(np.stack([xx - yy, 2 * xy]), xx + yy, eroded(valid, 2), _EDGE_NOISE)


def ridge_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the orientation planes of bright or dark lines 1 to 5 px wide, from the Hessian of whitened bands."""
    total = np.zeros((2, *valid.shape), np.float32)
    for step in _RIDGE_SCALES:
        components = binomial(binomial(components, -1, step), -2, step)
        planes, energy = np.zeros_like(total), np.zeros(valid.shape, np.float32)
        for component in components:
            trace, anisotropy, twice_xy = _hessian(component, step)
            # The trace has the sign of the ridge, so the product is the same for a bright line and a dark line.
            planes[0] += trace * anisotropy
            planes[1] += trace * twice_xy
            energy += trace * trace + anisotropy * anisotropy + twice_xy * twice_xy
        total += _normalised(planes, energy / 2, eroded(valid, 3 * step), _RIDGE_NOISE)
    return total * np.float32(_RIDGE_GAIN)


def wide_ridge_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the orientation planes of lines up to about 10 px wide: `ridge_planes` at full plus half resolution."""
    planes = ridge_planes(components, valid)
    coarse = ridge_planes(*Patch(components * valid, valid).reduced(2))
    enlarged = box_mean(coarse.repeat(2, axis=1).repeat(2, axis=2), 3)
    planes[:, : enlarged.shape[1], : enlarged.shape[2]] += enlarged
    return planes


def corridor_planes(components: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the orientation planes of corridors: smooth strips between textured sides.

    A typical corridor is a road that is too wide to be a ridge. The planes come from the Hessian of the texture.
    """
    trace, anisotropy, twice_xy = _hessian(binomial(binomial(texture(components), 0), 1), 1)
    energy = trace * trace + anisotropy * anisotropy + twice_xy * twice_xy
    planes = np.stack([anisotropy, twice_xy]) * np.sqrt(_with_surroundings(energy, _CORRIDOR_NOISE))
    return _normalised(planes, energy, eroded(valid, 4), _CORRIDOR_NOISE)


def texture(components: np.ndarray) -> np.ndarray:
    """Return a texture measure for each pixel: the logarithm of the gradient energy of whitened bands."""
    energy = np.zeros(components.shape[1:], np.float32)
    for component in components:
        energy[:, 1:-1] += (component[:, 2:] - component[:, :-2]) ** 2
        energy[1:-1] += (component[2:] - component[:-2]) ** 2
    return np.log1p(energy)


def gradient_field(band: np.ndarray, valid: np.ndarray) -> OrientationField:
    """Return the signed orientation field that points towards higher values of a whitened band."""
    planes = np.stack(_gradient(band)) * eroded(valid, 1)
    energy = (planes**2).sum(axis=0)
    return OrientationField(planes / np.sqrt(_with_surroundings(energy, _GRADIENT_NOISE)), is_signed=True)


def brightness_field(patch: Patch) -> OrientationField:
    """Return the signed orientation field that points towards higher brightness, such as a sunlit slope.

    The brightness is the sum of all bands, each divided by its median gradient.
    """
    # The median is taken from some evenly spaced rows, each of which is cut out together with its two neighbours.
    rows = np.arange(1, len(patch.valid) - 1, patch.valid.size // _MEDIAN_PIXELS + 1)[:, None] + (-1, 0, 1)
    inner = eroded(patch.valid, 1)[rows[:, 1]]

    def in_usual_steps(band: np.ndarray) -> np.ndarray:
        right, down = _gradient(band[rows.ravel()])
        steps = np.hypot(right[1::3], down[1::3])[inner]
        return band / np.float32(np.median(steps[steps > 0]) if steps.any() else 1)

    return gradient_field(in_usual_steps(np.sum([in_usual_steps(band) for band in patch.values], axis=0)), patch.valid)


def _gradient(band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Sobel derivatives of a band, to the right and downward."""
    return central_difference(binomial(band, 0), 1), central_difference(binomial(band, 1), 0)


def _hessian(band: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return three terms of a band's Hessian matrix: xx + yy (the trace), xx - yy, and 2 xy."""
    xx, yy = (4 * (binomial(band, axis, step) - band) for axis in (1, 0))
    return xx + yy, xx - yy, central_difference(central_difference(band, 0, step), 1, step) / 2


def _with_surroundings(energy: np.ndarray, noise: float) -> np.ndarray:
    return energy + box_mean(energy, _ENERGY_WINDOW) + np.float32(noise)


def _normalised(planes: np.ndarray, energy: np.ndarray, usable: np.ndarray, noise: float) -> np.ndarray:
    """Normalise orientation planes by the local contrast and subtract their local mean, in place."""
    energy *= usable
    planes *= usable / _with_surroundings(energy, noise)
    planes -= box_mean(planes, _DIRECTION_WINDOW)
    planes *= usable
    return planes
