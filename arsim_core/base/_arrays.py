"""Functions for groups and lists of unequal length that are stored as flat arrays, to avoid Python loops."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

_GOLDEN_RATIO = 0.6180339887


def spread(first: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the integers of several ranges as one array, and the index of the range that each belongs to.

    Range i starts at `first[i]` and has `count[i]` numbers.
    """
    owner = np.repeat(np.arange(len(count)), count)
    return np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner], owner


def starts(keys: np.ndarray) -> np.ndarray:
    """Return a mask that is True at the first element of each run of equal keys."""
    begins = np.ones(len(keys), bool)
    begins[1:] = keys[1:] != keys[:-1]
    return begins


def groups(keys: np.ndarray) -> list[np.ndarray]:
    """Return one array of ascending indices for each distinct key, in the sorted order of the keys."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(starts(keys[order])))[1:]


def rows_of(columns: Iterable[np.ndarray], chosen: np.ndarray) -> list[np.ndarray]:
    """Return `column[chosen]` for each column, where `chosen` is a mask or an array of indices.

    For columns of vectors, this is several times faster than numpy's indexing.
    """
    indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return [column.take(indices, axis=0) for column in columns]


def renumbered(keys: np.ndarray) -> np.ndarray:
    """Replace each key by its rank (0, 1, 2, ...) among the sorted distinct keys."""
    return np.unique(keys, return_inverse=True)[1]


def distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct positions among points (n, 2), and the index of each point in that list."""
    without_minus_zero = np.ascontiguousarray(points + 0.0)
    unique, inverse = np.unique(without_minus_zero.view(complex)[:, 0], return_inverse=True)
    return np.column_stack([unique.real, unique.imag]), inverse


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Return the Euclidean length of each vector in an array of shape (..., 2)."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def group_sums(group: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the sum of the rows (n, k) in each group. `group` gives each row's group, numbered from 0."""
    return np.column_stack([np.bincount(group, column) for column in rows.T])


def cell_numbers(points: np.ndarray, side: float, *keys: np.ndarray) -> np.ndarray:
    """Return the number of the square grid cell that contains each point.

    The cells are `side` wide. Only occupied cells are numbered, starting at 0. Points that differ in one of the `keys`
    get different numbers, even in the same cell.
    """
    number = np.zeros(len(points), np.int64)
    if not len(points):
        return number
    for key in keys:
        number = renumbered(number * len(key) + renumbered(key))
    for axis in np.floor(points / side).astype(np.int64).T:
        number = number * (np.ptp(axis) + 1) + axis - axis.min()
    return renumbered(number)


def farthest_points(points: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of up to `count` distinct, well-spread points, chosen by farthest-point sampling.

    The first is the point nearest to the mean of all points.
    """
    chosen = [int(lengths(points - points.mean(axis=0)).argmin())]
    gap = lengths(points - points[chosen[0]])
    while len(chosen) < count and gap.max() > 0:
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, lengths(points - points[chosen[-1]]))
    return np.array(chosen)


def evenly_spread(numbers: np.ndarray) -> np.ndarray:
    """Return a fraction from 0 to 1 for each whole number. Those of any run of numbers are spread evenly."""
    return np.asarray(numbers * _GOLDEN_RATIO % 1)
