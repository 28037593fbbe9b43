"""Complex fields on the image's side and on the map's.

Positions are complex too, as col + i row, so that a product turns and scales them. Lengths on the map's side are in
cells, the pixels of the coarsest level.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

CELLS = 40
"""Along the image's side. The work grows with the fourth power, and at 32 faint scenes are lost."""

SUBDIVISIONS = 1, 2, 4
"""The levels: into how many parts each cuts the side of a cell."""

ORIGIN = 0.5 + 0.5j
"""The centre of an array's first pixel."""

_BLUR, _SURROUNDINGS = 0.5, 4  # level pixels: the band that is kept lies between these two Gaussians
_ENERGY_BLUR = 2  # level pixels: the energy must not depend on whether a line is just hit
_GAUSSIAN_REACH = 2.5  # standard deviations

MapField = dict[int, np.ndarray]
"""A tile of the map, by subdivision."""


@dataclass(frozen=True, eq=False)
class ImageField:
    """Fine features, which are averaged down. Those of an image that was shrunk first would have lost its lines."""

    values: np.ndarray
    valid: np.ndarray
    turns: int  # how many times as far as the image its values turn: 2 for doubled angles

    @property
    def cell(self) -> float:
        """In its own pixels."""
        return float(np.sqrt(self.values.size)) / CELLS

    @property
    def arm(self) -> float:
        """The RMS distance of its places from their middle."""
        return float(np.hypot(*self.values.shape) / np.sqrt(12))

    def level(self, subdivision: int) -> ImageField:
        """The detail that a level can hold, with a mean energy of 1."""
        pixel = self.cell / subdivision
        blurred = smoothed(self.values, _BLUR * pixel)
        band = (blurred - smoothed(blurred, _SURROUNDINGS * pixel)) * self.valid
        energy = (np.abs(band) ** 2).sum() / max(self.valid.sum(), 1)
        return ImageField((band / np.sqrt(energy or 1)).astype(np.complex64), self.valid, self.turns)

    def energy(self, subdivision: int) -> ImageField:
        return ImageField(smoothed(np.abs(self.values) ** 2, _ENERGY_BLUR * self.cell / subdivision), self.valid, 0)

    def seen(self, offsets: np.ndarray, factor: complex = 1) -> np.ndarray:
        """Its values at offsets from its middle, after it has been turned and scaled by `factor`."""
        height, width = self.values.shape
        values = interpolated(self.values, offsets / factor + complex(width, height) / 2)
        return values * np.complex64((factor / abs(factor)) ** self.turns) if self.turns else values


def smoothed(values: np.ndarray, sd: float) -> np.ndarray:
    if np.iscomplexobj(values):  # scipy 1.5 takes real arrays only
        return smoothed(values.real, sd) + np.complex64(1j) * smoothed(values.imag, sd)
    return ndimage.gaussian_filter(values, sd, mode="constant", truncate=_GAUSSIAN_REACH)


def interpolated(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Bilinearly, and 0 outside. On complex values it is several times as fast as scipy's."""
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
