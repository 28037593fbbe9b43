"""Decoys: copies of mapped objects, put where the map has none. They show what an object that is gone looks like."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.revision._cues import View

_COUNT, _TRIES = 1500, 8  # so many are wanted, of so many times as many that are drawn
_LEAST = 50  # where fewer find free ground, as among fields, they may lie anywhere
_DISTANCES = 1.5, 8  # from its original, in sizes: near, so that it lies in the same kind of country


class Moves(NamedTuple):
    """Each turns an original about its middle, and puts it in another place."""

    original: np.ndarray
    turn: np.ndarray  # complex, of length 1
    shift: np.ndarray  # complex

    def applied(self, points: np.ndarray, move: np.ndarray) -> np.ndarray:
        """To points (..., 2), each by the move of that number."""
        moved = points @ (1, 1j) * self.turn[move] + self.shift[move]
        return np.stack([moved.real, moved.imag], axis=-1)


def decoy_moves(
    view: View, middles: np.ndarray, size: np.ndarray, mapped: np.ndarray, clearance: float, parts: int = 1
) -> Moves:
    """For originals with these middles and sizes, each of which gives `parts` decoys.

    A middle comes to lie in view, and `clearance` from what is `mapped`.
    """
    rng = np.random.default_rng(0)
    original = rng.integers(len(middles), size=_COUNT * _TRIES)
    turn, heading = np.exp(2j * np.pi * rng.random((2, len(original))))
    middle = middles[original] @ (1, 1j)
    place = middle + heading * np.minimum(size, max(view.frame[2:]) / _DISTANCES[1])[original] * np.exp(
        rng.uniform(*np.log(_DISTANCES), len(original))
    )
    colrow = np.column_stack([place.real, place.imag])
    in_view = np.flatnonzero(~view.is_opaque(colrow))
    on_map, _ = shapely.STRtree(mapped).query(shapely.points(colrow[in_view]), "dwithin", distance=clearance)
    free = np.delete(in_view, on_map)
    chosen = (free if len(free) >= _LEAST else in_view)[: _COUNT // parts]
    return Moves(original[chosen], turn[chosen], (place - middle * turn)[chosen])
