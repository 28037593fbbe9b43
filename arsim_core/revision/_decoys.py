"""Decoys, which are copies of mapped objects that are moved to places where the map has no object.

They show how an object that no longer exists would score in the image.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.revision._cues import View

_COUNT, _TRIES = 1500, 8  # number of decoys that are wanted, and number of random positions that are drawn per decoy
_LEAST = 50  # if fewer decoys find unmapped ground, as in a map of adjacent fields, they may also lie on mapped objects

# Range of distances from a decoy to its original, in object sizes. A decoy stays close, so that it lies in the same
# kind of landscape.
_DISTANCES = 1.5, 8


class Moves(NamedTuple):
    """The random moves that make decoys. Each rotates a mapped object about its centre and shifts it elsewhere."""

    original: np.ndarray  # index of the object that is copied
    turn: np.ndarray  # complex, of length 1
    shift: np.ndarray  # complex

    def applied(self, points: np.ndarray, move: np.ndarray) -> np.ndarray:
        """Return the points (..., 2) after moving them. `move` gives the index of the move for each point."""
        moved = points @ (1, 1j) * self.turn[move] + self.shift[move]
        return np.stack([moved.real, moved.imag], axis=-1)


def decoy_moves(
    view: View, middles: np.ndarray, size: np.ndarray, mapped: np.ndarray, clearance: float, parts: int = 1
) -> Moves:
    """Choose random moves that turn mapped objects into decoys on nearby unmapped ground.

    `middles` and `size` are the centres and the sizes of the objects. Each move gives `parts` decoys. A moved centre is
    never under cloud or on nodata, and if possible it is at least `clearance` away from the `mapped` geometries.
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
