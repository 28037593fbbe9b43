"""Crack following: tracing the outlines of all patches of a raster at once.

A patch is a connected group of pixels with the same label. A crack is a pixel side between two different patches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from arsim_core.base import starts
from arsim_core.objects._patches import components, graph

NO_PATCH, BEYOND = -1, -2
"""The values that replace a patch id at pixels that are not traced, and at pixels outside the raster."""


class Cracks(NamedTuple):
    """The pixel sides (cracks) that form the outlines in a tile, ring by ring and in order along each ring.

    A crack's number is 4 * pixel + side, where the pixel is a flat index. The sides are top, right, bottom and left,
    and are followed clockwise as seen on the screen. Each ring starts at its lowest number. If a ring leaves the tile,
    each part inside the tile counts as a separate ring, closed by a jump from its exit to its entry.
    """

    number: np.ndarray
    following: np.ndarray  # the number of the next crack on the outline, which may be outside the tile
    ring: np.ndarray
    turns: np.ndarray  # True if the outline turns at the crack's end
    has_turned: np.ndarray  # True if the outline turns at the crack's start
    forks: np.ndarray  # True if three or more borders meet at the crack's end, or the raster has a corner there


def follow_cracks(patches: np.ndarray) -> Cracks:
    """Return the pixel sides that form the outlines of all patches in a tile, ordered into rings.

    `patches` holds the patch ids in the tile and in a margin of one pixel around it. The successor of each crack is
    found from the pixels around its end, and the rings are the cycles of successors.
    """
    patch_at = patches.ravel()
    # For each side, the index step to the next pixel along the outline.
    forward = np.array([1, patches.shape[1], -1, -patches.shape[1]])
    outward = np.roll(forward, 1)  # for each side, the index step to the pixel across it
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
    # Where a patch touches itself at a corner, the outline crosses over, so that no ring touches itself.
    following = np.select([diagonal == own, ahead == own], [turning_left, going_on], turning_right)
    turns = following % 4 != side
    has_turned = (patch_at[pixel_behind] != own) | (patch_at[pixel_behind + outward[side]] == own)

    other_borders = (own != ahead).astype(int) + (ahead != diagonal) + (diagonal != beside)
    is_raster_corner = (beside == BEYOND) & (ahead == BEYOND)
    forks = (other_borders > 1) | is_raster_corner

    order, ring = cycles(_closed(np.searchsorted(crack, following), leaves=~is_traced[following // 4]))
    return Cracks(crack[order], following[order], ring, turns[order], has_turned[order], forks[order])


def _closed(following: np.ndarray, *, leaves: np.ndarray) -> np.ndarray:
    """Turn the successor indices into a permutation, by linking each path that leaves the tile to its own start."""
    if not leaves.any():
        return following
    count, path = components(np.flatnonzero(~leaves), following[~leaves], size=len(following))
    enters = np.ones(len(following), bool)
    enters[following[~leaves]] = False
    start = np.zeros(count, np.intp)
    start[path[enters]] = np.flatnonzero(enters)
    return np.where(leaves, start[path], following)


def cycles(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the elements of a permutation ordered cycle by cycle, and the cycle number of each.

    Each cycle starts at its smallest element.
    """
    count = len(following)
    elements = np.arange(count)
    if (following == elements).all():  # this is the case for a small raster, where each chain is a whole ring
        return elements, elements
    _, cycle = components(elements, following, size=count)
    _, least = np.unique(cycle, return_index=True)
    least = np.sort(least)
    # Link the last element of each cycle to the next cycle, so that all cycles form one path.
    entry = elements.copy()
    entry[least] = np.roll(least, -1)
    path = graph(elements, entry[following], size=count)
    order = csgraph.breadth_first_order(path, 0, directed=True, return_predecessors=False)
    return order, np.cumsum(starts(cycle[order])) - 1
