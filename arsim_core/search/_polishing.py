"""The sweep's finer levels: each pose climbs to its peak by a pattern search, and is scored there."""

from __future__ import annotations

from itertools import product

import numpy as np

from arsim_core.references import ImageField, ReferenceField, interpolated
from arsim_core.search._correlation import Matches

# A pose makes this many moves of one level pixel. The level above leaves it uncertain by two of them.
_MOVES = 2
# The energy of a single short line, for each pixel under the image. It is added so that less than that scores low.
_LEAST_ENERGY = 1e-4


class Pattern:
    """The image's field at one level, moved by every combination of one step in shift, rotation and scale.

    The tile is read once under each pose, and a matrix product then tries all 81 moves.
    """

    def __init__(self, field: ImageField, subdivision: int, *, any_phase: bool) -> None:
        self._subdivision, self._any_phase, self._turns = subdivision, any_phase, field.turns
        level, pixel = field.level(subdivision), field.cell / subdivision
        rows, cols = (np.arange((pixel - side) / 2, side / 2, pixel) for side in field.values.shape)
        self._offsets = (cols + 1j * rows[:, None]).ravel()
        steps = [complex(*step) * pixel for step in product((-1, 0, 1), repeat=2)]
        self._shifts, turns = np.array(list(product(steps, steps))).T
        self._factors = 1 + turns / field.arm
        moved = [level.seen(self._offsets - shift, factor) for shift, factor in zip(self._shifts, self._factors)]
        self._moved = _as_real(np.stack(moved))
        self._energy = level.energy(subdivision).seen(self._offsets)

    def polished(self, tile: ReferenceField, matches: Matches) -> Matches:
        centre, factor, score = matches
        for _ in range(_MOVES):
            under = interpolated(tile[self._subdivision], self._positions(centre, factor))
            under *= ((factor / abs(factor)).conj() ** self._turns).astype(np.complex64)[:, None]
            scores = _as_real(under) @ self._moved.T
            if self._any_phase:
                scores = np.hypot(scores, _as_real(-1j * under) @ self._moved.T)
            best = scores.argmax(axis=1)
            score = scores.max(axis=1) / np.sqrt(np.abs(under) ** 2 @ self._energy + _LEAST_ENERGY * len(self._energy))
            centre, factor = centre + factor * self._shifts[best], factor * self._factors[best]
        return Matches(centre, factor, score)

    def _positions(self, centre: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return (centre[:, None] + factor[:, None] * self._offsets) * self._subdivision


def _as_real(values: np.ndarray) -> np.ndarray:
    """View complex values as pairs of floats, whose dot product is the real part of the complex one."""
    return np.ascontiguousarray(values, np.complex64).view(np.float32)
