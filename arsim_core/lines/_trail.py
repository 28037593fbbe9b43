"""A test for whether a traced path has returned to itself, in a time that does not grow with its length."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from arsim_core.base import kernel

_BUCKETS = 2**14  # size of the hash table: about one bucket for each point of a very long line

# Step in buckets between two rows of grid cells. It is the golden section of the table's size, which spreads a line of
# any direction evenly over the buckets.
_ROW_STRIDE = 10_125
_CELL = 2  # side of a grid cell, in line widths: a search then visits four cells


class Trail(NamedTuple):
    """A spatial hash table of the points of a path.

    Each bucket is a linked list of points. The points are numbered from 1, and 0 ends a list.
    """

    side: float  # side of a grid cell, in pixels
    latest: Any  # for each bucket: the last point that was added to it
    # For each point: the previous point in its bucket. Item 0 holds the number of points that have been added.
    earlier: Any

    @classmethod
    def of_any_length(cls, width: float) -> Trail:
        """Return an empty spatial hash that can hold any number of points.

        It does not work in compiled code, so use it with `meets_itself.loop`, the plain Python version of that test.
        """
        return cls(_CELL * width, defaultdict(int), defaultdict(int))


@kernel
def empty_trail(width: float, most_points: int) -> Trail:
    return Trail(_CELL * width, np.zeros(_BUCKETS, np.int32), np.zeros(most_points + 1, np.int32))


@kernel
def meets_itself(path: np.ndarray, trail: Trail, recent: int, distance: float) -> bool:
    """Return True if the path's last point is within `distance` of an earlier point, ignoring the `recent` latest.

    Between two calls with the same `trail`, the path may only grow.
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
