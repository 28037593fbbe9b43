"""The complex fields that the sweep correlates: one of the image, and one of each tile of a reference.

Positions are complex too, as col + i row, so that a product rotates and scales them. Lengths on the reference's side
are in cells, which are the pixels of the sweep's coarsest level.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

CELLS = 40
"""The number of cells along the image's side. The work grows with its fourth power. With 32, faint scenes are lost."""

SUBDIVISIONS = 1, 2, 4
"""The sweep's levels: the number of pixels that each has along the side of a cell."""

FINEST = SUBDIVISIONS[-1]

ORIGIN = 0.5 + 0.5j
"""The centre of an array's first pixel."""

# The image's field keeps the detail between two Gaussians with these standard deviations, in level pixels.
_BLUR, _SURROUNDINGS = 0.5, 4
# Its energy is blurred by this many level pixels, so that it does not depend on whether a line is just hit.
_ENERGY_BLUR = 2
# A Gaussian is cut off at this many standard deviations.
_GAUSSIAN_REACH = 2.5
# The mean over a square of this many level pixels is removed from a reference, such as the main direction of a town.
_PREVAILING = 7

ReferenceField = dict[int, np.ndarray]
"""One tile of a reference, for each subdivision."""


@dataclass(frozen=True, eq=False)
class ImageField:
    """Features of the image at a fine resolution. They are averaged down, because a shrunken image loses its lines."""

    values: np.ndarray
    valid: np.ndarray
    turns: int  # when the image is rotated, its values rotate this many times as far: 2 for doubled angles

    @property
    def cell(self) -> float:
        """The side of a cell, in the field's pixels."""
        return float(np.sqrt(self.values.size)) / CELLS

    @property
    def arm(self) -> float:
        """The RMS distance of the field's pixels from its middle."""
        return float(np.hypot(*self.values.shape) / np.sqrt(12))

    def level(self, subdivision: int) -> ImageField:
        """Return the field band-passed for one of the sweep's levels, with a mean energy of 1."""
        pixel = self.cell / subdivision
        blurred = smoothed(self.values, _BLUR * pixel)
        band = (blurred - smoothed(blurred, _SURROUNDINGS * pixel)) * self.valid
        energy = (np.abs(band) ** 2).sum() / max(self.valid.sum(), 1)
        return ImageField((band / np.sqrt(energy or 1)).astype(np.complex64), self.valid, self.turns)

    def energy(self, subdivision: int) -> ImageField:
        return ImageField(smoothed(np.abs(self.values) ** 2, _ENERGY_BLUR * self.cell / subdivision), self.valid, 0)

    def seen(self, offsets: np.ndarray, factor: complex = 1) -> np.ndarray:
        """Return the values at offsets from the middle, after the field is rotated and scaled by `factor`."""
        height, width = self.values.shape
        values = interpolated(self.values, offsets / factor + complex(width, height) / 2)
        return values * np.complex64((factor / abs(factor)) ** self.turns) if self.turns else values


def smoothed(values: np.ndarray, sd: float) -> np.ndarray:
    if np.iscomplexobj(values):  # scipy 1.5 takes real arrays only
        return smoothed(values.real, sd) + np.complex64(1j) * smoothed(values.imag, sd)
    return ndimage.gaussian_filter(values, sd, mode="constant", truncate=_GAUSSIAN_REACH)


def halved(planes: np.ndarray) -> np.ndarray:
    """Return the sums over blocks of two by two pixels."""
    rows = planes[:, ::2] + planes[:, 1::2]
    return rows[..., ::2] + rows[..., 1::2]


def local_contrast(planes: np.ndarray) -> np.ndarray:
    """Return two planes as one complex plane, without their local mean."""
    real, imaginary = planes - ndimage.uniform_filter(planes, (1, _PREVAILING, _PREVAILING))
    return real + np.complex64(1j) * imaginary


def interpolated(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolate bilinearly, with 0 outside the array. On complex values this is several times faster than scipy."""
    (height, width), flat = values.shape, np.pad(values, ((1, 2), (1, 2))).ravel()
    indices = (positions + ORIGIN).astype(np.complex64)
    across, down = indices.real.clip(0, width + 1), indices.imag.clip(0, height + 1)
    col, row, stride = np.floor(across), np.floor(down), width + 3
    first = row.astype(np.int32) * stride + col.astype(np.int32)
    across -= col
    upper, lower = flat.take(first), flat[stride:].take(first)
    upper += (flat[1:].take(first) - upper) * across
    lower += (flat[stride + 1 :].take(first) - lower) * across
    return upper + (lower - upper) * (down - row)
