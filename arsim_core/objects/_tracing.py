"""Rasters of labels as polygons, by crack following: the walk along the sides between pixels, for all at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from arsim_core.base import Window, starts

# A pixel's sides in the order top, right, bottom, left, each walked clockwise on the screen.
_SIDE_END = np.array([(1, 0), (1, 1), (0, 1), (0, 0)], float)
_SIDE_MIDDLE = np.array([(0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5)])

_BEYOND = -1  # the patch number of the rim that is laid around the raster


class _Cracks(NamedTuple):
    """The pixel sides on the outlines of all patches, ring by ring and in walking order."""

    pixel: np.ndarray  # a flat index
    side: np.ndarray  # 0 to 3
    ring: np.ndarray
    turns: np.ndarray  # whether the outline turns at its end
    forks: np.ndarray  # whether three or more borders meet at its end, or the raster has a corner there


def trace(labels: np.ndarray, window: Window | None = None, *, smooth: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """A valid polygon (col, row) for each 4-connected patch of one label other than 0, and that label.

    `labels` holds the pixels of `window`. Outlines follow the pixels' sides, or with `smooth` join their
    middles, which takes out the stairs. Either way neighbours share their border, vertex for vertex.
    """
    labels = np.asarray(labels)
    if not labels.any():
        return np.empty(0, object), labels.ravel()[:0]
    patches = np.pad(label_patches(labels), 1, constant_values=_BEYOND)
    cracks = _follow_cracks(patches)
    row, col = np.divmod(cracks.pixel, patches.shape[1])
    row, col = row - 1, col - 1  # without the rim
    origin = (window.col, window.row) if window else (0, 0)
    corner = np.column_stack([col, row]) + origin
    rings = _smooth_rings(cracks, corner) if smooth else _stepped_rings(cracks, corner)

    first_crack = np.flatnonzero(starts(cracks.ring))
    patch = patches.ravel()[cracks.pixel[first_crack]]
    order = np.argsort(patch, kind="stable")  # a patch's first ring is its outer one
    polygons = shapely.polygons(rings[order], indices=patch[order] - 1)
    on_outer_ring = first_crack[order[starts(patch[order])]]
    return polygons, labels[row[on_outer_ring], col[on_outer_ring]]


def label_patches(labels: np.ndarray) -> np.ndarray:
    """Numbers the 4-connected patches of equal labels from 1, and leaves 0 as it is.

    Connected-component labelling by runs: a run of equal labels in a row is linked to those that it touches below.
    """
    begins_run = np.ones(labels.shape, bool)
    begins_run[:, 1:] = labels[:, 1:] != labels[:, :-1]
    run = np.cumsum(begins_run, dtype=np.int32).reshape(labels.shape) - 1
    # Two runs that touch are linked once, where the later of them begins.
    is_link = (labels[1:] == labels[:-1]) & (begins_run[1:] | begins_run[:-1])
    links = _graph(run[1:][is_link], run[:-1][is_link], size=run[-1, -1] + 1)
    count, patch_of_run = csgraph.connected_components(links, directed=False)
    is_numbered = np.zeros(count, bool)
    is_numbered[patch_of_run] = labels[begins_run] != 0
    number = np.cumsum(is_numbered, dtype=np.int32) * is_numbered
    return number[patch_of_run][run]


def _stepped_rings(cracks: _Cracks, corner: np.ndarray) -> np.ndarray:
    """`corner` is the upper left one of each crack's pixel."""
    ends = corner + _SIDE_END[cracks.side]
    is_vertex = cracks.turns | cracks.forks
    return shapely.linearrings(ends[is_vertex], indices=cracks.ring[is_vertex])


def _smooth_rings(cracks: _Cracks, corner: np.ndarray) -> np.ndarray:
    """Through the middles of the sides before and after each turn, and through the forks, which neighbours share."""
    middles = corner + _SIDE_MIDDLE[cracks.side]
    ends = corner + _SIDE_END[cracks.side]
    is_beside_a_turn = cracks.turns | np.roll(cracks.turns, 1) | starts(cracks.ring)
    is_vertex = np.column_stack([is_beside_a_turn, cracks.forks])
    points = np.stack([middles, ends], axis=1)
    ring = np.column_stack([cracks.ring, cracks.ring])
    return shapely.linearrings(points[is_vertex], indices=ring[is_vertex])


def _follow_cracks(patches: np.ndarray) -> _Cracks:
    """Finds the crack that follows each one, from the pixels around its end. The rings are the cycles of that.

    A crack's number is 4 * pixel + side.
    """
    patch_at = patches.ravel()
    forward = np.array([1, patches.shape[1], -1, -patches.shape[1]])  # by side: the step to the next pixel of the walk
    outward = np.roll(forward, 1)  # by side: the step across it
    is_inside = patch_at > 0
    by_side = []
    for side in range(4):
        is_on_outline = is_inside & (patch_at != np.roll(patch_at, -outward[side]))
        by_side.append(4 * np.flatnonzero(is_on_outline) + side)
    crack = np.sort(np.concatenate(by_side))

    pixel, side = np.divmod(crack, 4)
    pixel_ahead = pixel + forward[side]
    pixel_diagonal = pixel_ahead + outward[side]
    own, beside = patch_at[pixel], patch_at[pixel + outward[side]]
    ahead, diagonal = patch_at[pixel_ahead], patch_at[pixel_diagonal]

    turning_left = 4 * pixel_diagonal + (side - 1) % 4
    going_on = 4 * pixel_ahead + side
    turning_right = 4 * pixel + (side + 1) % 4
    # Where a patch touches itself at a corner the walk crosses over, so that no ring touches itself.
    following = np.select([diagonal == own, ahead == own], [turning_left, going_on], turning_right)
    turns = following % 4 != side

    other_borders = (own != ahead).astype(int) + (ahead != diagonal) + (diagonal != beside)
    is_raster_corner = (beside == _BEYOND) & (ahead == _BEYOND)
    forks = (other_borders > 1) | is_raster_corner

    order, ring = _cycles(np.searchsorted(crack, following))
    return _Cracks(pixel[order], side[order], ring, turns[order], forks[order])


def _cycles(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A permutation's elements cycle by cycle, each from its least element, and their cycles."""
    count = len(following)
    elements = np.arange(count)
    _, cycle = csgraph.connected_components(_graph(elements, following, size=count), directed=False)
    _, least = np.unique(cycle, return_index=True)
    least = np.sort(least)
    # Each cycle's last element is led on to the next cycle, which makes one path of them all.
    entry = elements.copy()
    entry[least] = np.roll(least, -1)
    path = _graph(elements, entry[following], size=count)
    order = csgraph.breadth_first_order(path, 0, directed=True, return_predecessors=False)
    return order, np.cumsum(starts(cycle[order])) - 1


def _graph(source: np.ndarray, target: np.ndarray, *, size: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(source)), (source, target)), (size, size))
