"""Whether a followed line has come back to itself, in a time that does not grow with its length."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from arsim_core.base import kernel

_BUCKETS = 2**14  # about one for each point of a very long line
_ROW_STRIDE = 10_125  # buckets between two rows of cells: the golden section of their number, which spreads any line
_CELL = 2  # widths: a search then meets four cells


class Trail(NamedTuple):
    """A spatial hash of a path's points. Each bucket is a linked list of points, which count from 1; 0 ends a list."""

    side: float  # of a cell, in pixels
    latest: Any  # by bucket: its last point
    earlier: Any  # by point: the one before it in its bucket. Item 0 counts the points that have been entered.

    @classmethod
    def of_any_length(cls, width: float) -> Trail:
        """Return an empty trail for plain Python, which must call `meets_itself.loop`."""
        return cls(_CELL * width, defaultdict(int), defaultdict(int))


@kernel
def empty_trail(width: float, most_points: int) -> Trail:
    return Trail(_CELL * width, np.zeros(_BUCKETS, np.int32), np.zeros(most_points + 1, np.int32))


@kernel
def meets_itself(path: np.ndarray, trail: Trail, recent: int, distance: float) -> bool:
    """Return True if the path's last point is within `distance` of any but its `recent` last points.

    The path may only grow between two calls with one trail.
    """
    side, latest, earlier = trail
    while earlier[0] < len(path) - recent:
        place = path[earlier[0]]
        bucket = (int(place.imag // side) * _ROW_STRIDE + int(place.real // side)) % _BUCKETS
        earlier[0] += 1
        earlier[earlier[0]], latest[bucket] = latest[bucket], earlier[0]
    tip = complex(path[-1])
    for row in range(int((tip.imag - distance) // side), int((tip.imag + distance) // side) + 1):
        for col in range(int((tip.real - distance) // side), int((tip.real + distance) // side) + 1):
            point = latest[(row * _ROW_STRIDE + col) % _BUCKETS]
            while point:
                if abs(path[point - 1] - tip) < distance:
                    return True
                point = earlier[point]
    return False
