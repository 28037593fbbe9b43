"""Crack following: the walk along the sides between the pixels of different patches, for all patches at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from arsim_core.base import starts
from arsim_core.objects._patches import components, graph

NO_PATCH, BEYOND = -1, -2
"""What stands for a patch's id at pixels that are not traced, and on the rim that is laid around the raster."""


class Cracks(NamedTuple):
    """The pixel sides on the outlines in a tile, ring by ring and in walking order.

    A crack's number is 4 * pixel + side, with the pixel as a flat index. The sides are top, right, bottom and left,
    each walked clockwise on the screen. Each ring starts at its lowest number. Of a ring that leaves the tile, each
    stretch inside counts as a ring, with a leap from where it leaves to where it enters.
    """

    number: np.ndarray
    following: np.ndarray  # the number of the next crack on the outline, which may lie beyond the tile
    ring: np.ndarray
    turns: np.ndarray  # whether the outline turns at its end
    has_turned: np.ndarray  # whether it turns at its start
    forks: np.ndarray  # whether three or more borders meet at its end, or the raster has a corner there


def follow_cracks(patches: np.ndarray) -> Cracks:
    """Find the crack that follows each one, from the pixels around its end. The rings are the cycles of that.

    `patches` holds the ids in a tile and in a margin of one pixel around it.
    """
    patch_at = patches.ravel()
    forward = np.array([1, patches.shape[1], -1, -patches.shape[1]])  # by side: the step to the next pixel of the walk
    outward = np.roll(forward, 1)  # by side: the step across it
    is_traced = np.pad(patches[1:-1, 1:-1] >= 0, 1).ravel()
    by_side = []
    for side in range(4):
        is_on_outline = is_traced & (patch_at != np.roll(patch_at, -outward[side]))
        by_side.append(4 * np.flatnonzero(is_on_outline) + side)
    crack = np.sort(np.concatenate(by_side))

    pixel, side = np.divmod(crack, 4)
    pixel_ahead, pixel_behind = pixel + forward[side], pixel - forward[side]
    pixel_diagonal = pixel_ahead + outward[side]
    own, beside = patch_at[pixel], patch_at[pixel + outward[side]]
    ahead, diagonal = patch_at[pixel_ahead], patch_at[pixel_diagonal]

    turning_left = 4 * pixel_diagonal + (side - 1) % 4
    going_on = 4 * pixel_ahead + side
    turning_right = 4 * pixel + (side + 1) % 4
    # Where a patch touches itself at a corner the walk crosses over, so that no ring touches itself.
    following = np.select([diagonal == own, ahead == own], [turning_left, going_on], turning_right)
    turns = following % 4 != side
    has_turned = (patch_at[pixel_behind] != own) | (patch_at[pixel_behind + outward[side]] == own)

    other_borders = (own != ahead).astype(int) + (ahead != diagonal) + (diagonal != beside)
    is_raster_corner = (beside == BEYOND) & (ahead == BEYOND)
    forks = (other_borders > 1) | is_raster_corner

    order, ring = cycles(_closed(np.searchsorted(crack, following), leaves=~is_traced[following // 4]))
    return Cracks(crack[order], following[order], ring, turns[order], has_turned[order], forks[order])


def _closed(following: np.ndarray, *, leaves: np.ndarray) -> np.ndarray:
    """Make a permutation of `following`, by leading each path that leaves the tile back to its own start."""
    if not leaves.any():
        return following
    count, path = components(np.flatnonzero(~leaves), following[~leaves], size=len(following))
    enters = np.ones(len(following), bool)
    enters[following[~leaves]] = False
    start = np.zeros(count, np.intp)
    start[path[enters]] = np.flatnonzero(enters)
    return np.where(leaves, start[path], following)


def cycles(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a permutation's elements cycle by cycle, each from its least element, and the cycle of each."""
    count = len(following)
    elements = np.arange(count)
    if (following == elements).all():  # as for the chains of a small raster, which are whole rings
        return elements, elements
    _, cycle = components(elements, following, size=count)
    _, least = np.unique(cycle, return_index=True)
    least = np.sort(least)
    # Each cycle's last element is led on to the next cycle, which makes one path of them all.
    entry = elements.copy()
    entry[least] = np.roll(least, -1)
    path = graph(elements, entry[following], size=count)
    order = csgraph.breadth_first_order(path, 0, directed=True, return_predecessors=False)
    return order, np.cumsum(starts(cycle[order])) - 1
