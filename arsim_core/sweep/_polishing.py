"""The finer levels: each pose climbs to its peak by a pattern search, and is scored there."""

from __future__ import annotations

from itertools import product

import numpy as np

from arsim_core.sweep._correlation import Matches
from arsim_core.sweep._field import ImageField, MapField, interpolated

_MOVES = 2  # of one level pixel each: the level above leaves a pose open by a pixel of its own
_LEAST_ENERGY = 1e-4  # for each pixel under the image: that of a single short line, so that less scores less


class Pattern:
    """The image's field at one level, moved by every combination of one step in shift, rotation and scale.

    The map is read once under each pose, and a product of matrices then tries all 81 moves.
    """

    def __init__(self, field: ImageField, subdivision: int, *, has_sun: bool) -> None:
        self._subdivision, self._has_sun, self._turns = subdivision, has_sun, field.turns
        level, pixel = field.level(subdivision), field.cell / subdivision
        rows, cols = (np.arange((pixel - side) / 2, side / 2, pixel) for side in field.values.shape)
        self._offsets = (cols + 1j * rows[:, None]).ravel()
        steps = [complex(*step) * pixel for step in product((-1, 0, 1), repeat=2)]
        self._shifts, turns = np.array(list(product(steps, steps))).T
        self._factors = 1 + turns / field.arm
        moved = [level.seen(self._offsets - shift, factor) for shift, factor in zip(self._shifts, self._factors)]
        self._moved = _as_real(np.stack(moved))
        self._energy = level.energy(subdivision).seen(self._offsets)

    def polished(self, tile: MapField, matches: Matches) -> Matches:
        centre, factor, score = matches
        for _ in range(_MOVES):
            under = interpolated(tile[self._subdivision], self._positions(centre, factor))
            under *= ((factor / abs(factor)).conj() ** self._turns).astype(np.complex64)[:, None]
            scores = _as_real(under) @ self._moved.T
            if self._has_sun:
                scores = np.hypot(scores, _as_real(-1j * under) @ self._moved.T)
            best = scores.argmax(axis=1)
            score = scores.max(axis=1) / np.sqrt(np.abs(under) ** 2 @ self._energy + _LEAST_ENERGY * len(self._energy))
            centre, factor = centre + factor * self._shifts[best], factor * self._factors[best]
        return Matches(centre, factor, score)

    def _positions(self, centre: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return (centre[:, None] + factor[:, None] * self._offsets) * self._subdivision


def _as_real(values: np.ndarray) -> np.ndarray:
    """So that a dot product gives the real part of the complex one."""
    return np.ascontiguousarray(values, np.complex64).view(np.float32)
