"""Ragged lists and groups of points as flat arrays, so that numpy does the loops."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np


def spread(first: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole numbers of all ranges `first` to `first + count`, and the range that each belongs to."""
    owner = np.repeat(np.arange(len(count)), count)
    return np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner], owner


def starts(keys: np.ndarray) -> np.ndarray:
    """True where a run of equal keys begins."""
    begins = np.ones(len(keys), bool)
    begins[1:] = keys[1:] != keys[:-1]
    return begins


def groups(keys: np.ndarray) -> list[np.ndarray]:
    """Return the ascending indices of each key's elements, in the order of the keys."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(starts(keys[order])))[1:]


def rows_of(columns: Iterable[np.ndarray], chosen: np.ndarray) -> list[np.ndarray]:
    """`column[chosen]` for each, by a mask or by indices. For columns of vectors this is several times quicker."""
    indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return [column.take(indices, axis=0) for column in columns]


def renumbered(keys: np.ndarray) -> np.ndarray:
    """The keys as 0, 1, 2 and so on, in their sorted order."""
    return np.unique(keys, return_inverse=True)[1]


def distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different positions, and which of them each point is."""
    without_minus_zero = np.ascontiguousarray(points + 0.0)
    unique, inverse = np.unique(without_minus_zero.view(complex)[:, 0], return_inverse=True)
    return np.column_stack([unique.real, unique.imag]), inverse


def lengths(vectors: np.ndarray) -> np.ndarray:
    """The length of each vector (..., 2)."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def group_sums(group: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The sum of the rows (n, k) of each group. Groups are numbered from 0."""
    return np.column_stack([np.bincount(group, column) for column in rows.T])


def cell_numbers(points: np.ndarray, side: float, *keys: np.ndarray) -> np.ndarray:
    """Numbers the squares of a grid that hold points, from 0. Points that differ in a key are kept apart."""
    number = np.zeros(len(points), np.int64)
    if not len(points):
        return number
    for key in keys:
        number = renumbered(number * len(key) + renumbered(key))
    for axis in np.floor(points / side).astype(np.int64).T:
        number = number * (np.ptp(axis) + 1) + axis - axis.min()
    return renumbered(number)


def farthest_points(points: np.ndarray, count: int) -> np.ndarray:
    """Farthest-point sampling: the indices of up to `count` distinct points, from the middle one on."""
    chosen = [int(lengths(points - points.mean(axis=0)).argmin())]
    gap = lengths(points - points[chosen[0]])
    while len(chosen) < count and gap.max() > 0:
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, lengths(points - points[chosen[-1]]))
    return np.array(chosen)
