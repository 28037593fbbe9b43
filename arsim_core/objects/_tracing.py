"""Conversion of a raster of labels into polygons.

Each tile yields chains of vertices, which are then joined into rings across the tiles.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import Move, Tiling, Window, Workers, spread, starts
from arsim_core.objects._cracks import BEYOND, NO_PATCH, cycles, follow_cracks
from arsim_core.objects._geometry import moved_points
from arsim_core.objects._patches import Patches, Runs, plane_of

# Where the middle and the end of a pixel's top, right, bottom and left side lie, as (col, row) in half pixels.
_SIDE_MIDDLE_AND_END = np.array([[(1, 0), (2, 0)], [(2, 1), (2, 2)], [(1, 2), (0, 2)], [(0, 1), (0, 0)]])
_BATCH = 2**19  # the number of vertices that are turned into polygons at once; each takes about 100 bytes


class _Chains(NamedTuple):
    """Sections of outlines, each within one tile. Pixel sides (cracks) are numbered as in the whole raster."""

    patch: np.ndarray  # the id of the patch that the chain outlines
    first: np.ndarray  # the chain's first crack
    following: np.ndarray  # the first crack of the next chain in the same ring
    length: np.ndarray  # the chain's number of vertices
    vertices: np.ndarray  # the vertices of all chains, as flat indices into a grid of half pixels


def trace(labels: np.ndarray, window: Window | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Convert each 4-connected patch of a non-zero label into a valid polygon. Return the polygons and labels.

    `labels` holds the pixels of `window`, and the polygons are in (col, row). Outlines join the midpoints of the
    pixels' sides, which removes the staircase. Neighbouring polygons have exactly the same vertices along their shared
    border.
    """
    labels = np.asarray(labels)
    if not labels.any():
        return np.empty(0, object), labels.ravel()[:0]
    frame, origin = Window(0, 0, labels.shape[1], labels.shape[0]), window[:2] if window else (0, 0)
    runs = Runs.of(labels)
    chains = _chains(_with_rim(labels, runs.painted(runs.first), frame, frame), frame, frame)
    polygons = np.concatenate(list(_polygons(chains, frame, lambda points: points + origin)))
    return polygons, labels.flat[np.unique(chains.patch)]


def trace_by_tiles(
    labels: np.ndarray, move: Move, tiling: Tiling, workers: Workers
) -> tuple[Iterator[np.ndarray], np.ndarray]:
    """Convert a large raster of labels into smooth polygons, tile by tile. Return the polygons and labels.

    The result equals that of `trace`, with the function `move` applied to each vertex. The polygons come
    in batches, which are built on request. Until then, a vertex takes only 4 bytes.
    """
    labelling, following = workers.stages(2)
    labels_in = plane_of(labels)
    patches = Patches(labels_in, tiling, labelling)

    def chains_in(tile: Window) -> _Chains:
        window, ids = patches.ids_around(tile)
        return _chains(_with_rim(labels_in(window), ids, window, tile), tile, tiling.frame)

    chains = _Chains(*map(np.concatenate, zip(*following.map(chains_in, tiling))))
    return _polygons(chains, tiling.frame, move), labels.flat[np.unique(chains.patch)]


def _with_rim(labels: np.ndarray, ids: np.ndarray, window: Window, tile: Window) -> np.ndarray:
    """Return the patch ids in a tile with a margin of one pixel, marking pixels outside the raster as `BEYOND`."""
    patches = np.full((tile.height + 2, tile.width + 2), BEYOND)
    patches[window.slices_in(tile.grown(1))] = np.where(labels, ids, NO_PATCH)
    return patches


def _chains(patches: np.ndarray, tile: Window, frame: Window) -> _Chains:
    """Trace the outlines in a tile as chains of vertices.

    An outline passes through the midpoints of the pixel sides before and after each turn.
    """
    cracks = follow_cracks(patches)

    def located(crack: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        row, col = np.divmod(crack // 4, patches.shape[1])
        return row + tile.row - 1, col + tile.col - 1, crack % 4

    def in_frame(crack: np.ndarray) -> np.ndarray:
        row, col, side = located(crack)
        return 4 * (row * frame.width + col) + side

    begins = starts(cracks.ring) | (cracks.number != np.roll(cracks.following, 1))
    has_middle = cracks.turns | cracks.has_turned
    # A junction is a vertex of every outline that meets there.
    owner, is_end = np.nonzero(np.column_stack([has_middle, cracks.forks]))
    row, col, side = located(cracks.number[owner])
    right, down = _SIDE_MIDDLE_AND_END[side, is_end].T
    vertices = (2 * row + down) * _lattice_side(frame.width) + 2 * col + right
    return _Chains(
        patch=patches.flat[cracks.number[begins] // 4],
        first=in_frame(cracks.number[begins]),
        following=in_frame(cracks.following[np.roll(begins, -1)]),
        length=np.bincount((np.cumsum(begins) - 1)[owner], minlength=begins.sum()),
        vertices=vertices.astype(np.min_scalar_type(_lattice_side(frame.width) * _lattice_side(frame.height))),
    )


def _lattice_side(pixels: int) -> int:
    return 2 * pixels + 1


def _polygons(chains: _Chains, frame: Window, move: Move) -> Iterator[np.ndarray]:
    """Yield the polygons in batches, in the order of their patch ids."""
    chain, ring = _in_ring_order(chains)
    patch, length = chains.patch[chain], chains.length[chain]
    offset = (np.cumsum(chains.length) - chains.length)[chain]

    def rings_of(batch: np.ndarray) -> np.ndarray:
        index, owner = spread(offset[batch], length[batch])
        row, col = np.divmod(chains.vertices[index].astype(np.int64), _lattice_side(frame.width))
        points = moved_points(np.column_stack([col, row]) / 2, move)
        return shapely.linearrings(points, indices=_run_numbers(ring[batch])[owner])

    for batch in _batches(np.arange(len(chain)), patch, length):
        # One polygon, such as a forest with its clearings, may be far larger than a batch.
        yield shapely.polygons(
            np.concatenate([rings_of(part) for part in _batches(batch, ring, length)]),
            indices=_run_numbers(patch[batch][starts(ring[batch])]),
        )


def _batches(chosen: np.ndarray, group: np.ndarray, length: np.ndarray) -> list[np.ndarray]:
    """Split the indices of some chains into batches of about `_BATCH` vertices, keeping each group together."""
    begins = np.flatnonzero(starts(group[chosen]))
    return np.split(chosen, begins[starts(np.cumsum(length[chosen])[begins] // _BATCH)])[1:]


def _run_numbers(keys: np.ndarray) -> np.ndarray:
    """Return for each element the number of its run of equal keys, counting from 0."""
    return np.cumsum(starts(keys)) - 1


def _in_ring_order(chains: _Chains) -> tuple[np.ndarray, np.ndarray]:
    """Return the chains' indices, sorted by patch and then along each ring, and the ring number of each.

    The outer ring of a patch comes before its holes.
    """
    by_crack = np.argsort(chains.first)
    order, ring = cycles(np.searchsorted(chains.first[by_crack], chains.following[by_crack]))
    chain = by_crack[order]
    by_patch = np.argsort(chains.patch[chain], kind="stable")
    return chain[by_patch], ring[by_patch]
