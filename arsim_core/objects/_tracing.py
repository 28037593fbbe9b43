"""Rasters of labels as polygons."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from arsim_core.base import Window, starts

# A pixel's sides in the order top, right, bottom, left, each walked clockwise on the screen.
_SIDE_END = np.array([(1, 0), (1, 1), (0, 1), (0, 0)], float)
_SIDE_MIDDLE = np.array([(0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5)])


def trace(labels: np.ndarray, window: Window | None = None, *, smooth: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """A valid polygon (col, row) for each 4-connected patch of one label other than 0, and that label.

    `labels` holds the pixels of `window`. Outlines follow the pixels' sides, or with `smooth` join their
    middles, which takes out the stairs. Either way neighbours share their border, vertex for vertex.
    """
    labels = np.asarray(labels)
    if not labels.any():
        return np.empty(0, object), labels.ravel()[:0]
    patches = np.pad(label_patches(labels), 1, constant_values=-1)
    side, ring, turns, forks = _walk(patches)
    row, col = np.divmod(side // 4, patches.shape[1])
    corner = np.column_stack([col, row]) + (window[:2] if window else np.zeros(2)) - 1
    if smooth:
        points = np.stack([corner + _SIDE_MIDDLE[side % 4], corner + _SIDE_END[side % 4]], axis=1)
        kept = np.column_stack([turns | np.roll(turns, 1) | starts(ring), forks])
        rings = shapely.linearrings(points[kept], indices=np.column_stack([ring, ring])[kept])
    else:
        rings = shapely.linearrings((corner + _SIDE_END[side % 4])[turns | forks], indices=ring[turns | forks])
    first = np.flatnonzero(starts(ring))
    patch = patches[row[first], col[first]]
    order = np.argsort(patch, kind="stable")  # a patch's first ring is its outer one
    outer = first[order[starts(patch[order])]]
    return shapely.polygons(rings[order], indices=patch[order] - 1), labels[row[outer] - 1, col[outer] - 1]


def label_patches(labels: np.ndarray) -> np.ndarray:
    """Numbers the 4-connected patches of equal labels from 1, and leaves 0 as it is."""
    begins = np.ones(labels.shape, bool)
    begins[:, 1:] = labels[:, 1:] != labels[:, :-1]
    run = np.cumsum(begins, dtype=np.int32).reshape(labels.shape) - 1
    joined = (labels[1:] == labels[:-1]) & (begins[1:] | begins[:-1])
    count, patch = csgraph.connected_components(_graph(run[1:][joined], run[:-1][joined], run[-1, -1] + 1), False)
    counted = np.zeros(count, bool)
    counted[patch] = labels[begins] != 0
    return (np.cumsum(counted, dtype=np.int32) * counted)[patch][run]


def _graph(source: np.ndarray, target: np.ndarray, size: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(source)), (source, target)), (size, size))


def _walk(patches: np.ndarray) -> tuple[np.ndarray, ...]:
    """The outer sides (4 * pixel + side) of all patches, ring by ring and in walking order.

    With each come its ring, and whether the outline turns at its end, and whether it forks there.
    """
    flat, steps = patches.ravel(), np.array([1, patches.shape[1], -1, -patches.shape[1]])
    inside = flat > 0
    side = np.sort(
        np.concatenate([4 * np.flatnonzero(inside & (flat != np.roll(flat, -steps[k - 1]))) + k for k in range(4)])
    )
    pixel, k = np.divmod(side, 4)
    ahead, across = pixel + steps[k], pixel + steps[k] + steps[k - 1]
    own, beside = flat[pixel], flat[pixel + steps[k - 1]]
    # Where a patch touches itself at a corner the walk crosses over, so that no ring touches itself.
    following = np.select(
        [flat[across] == own, flat[ahead] == own], [4 * across + (k - 1) % 4, 4 * ahead + k], 4 * pixel + (k + 1) % 4
    )
    borders = (own != flat[ahead]).astype(int) + (flat[ahead] != flat[across]) + (flat[across] != beside)
    forks = (borders > 1) | ((beside < 0) & (flat[ahead] < 0))
    order, ring = _cycles(np.searchsorted(side, following))
    return side[order], ring, (following % 4 != k)[order], forks[order]


def _cycles(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A permutation's elements cycle by cycle, each from its least element, and their cycles."""
    elements = np.arange(len(following))
    cycle = csgraph.connected_components(_graph(elements, following, len(elements)), False)[1]
    first = np.sort(np.unique(cycle, return_index=True)[1])
    # Each cycle's last element is led on to the next cycle, which makes one path of them all.
    entry = elements.copy()
    entry[first] = np.roll(first, -1)
    order = csgraph.breadth_first_order(_graph(elements, entry[following], len(elements)), 0, True, False)
    return order, np.cumsum(starts(cycle[order])) - 1
