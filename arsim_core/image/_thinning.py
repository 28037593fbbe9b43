"""Thinning of binary images, and the test for pixels that can change without changing the connectivity."""

from __future__ import annotations

from functools import cache

import numpy as np

# The steps (down, right) to the eight neighbours, anticlockwise from the east. Those with an even index share a side
# with the pixel.
_RING = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))


def thin(mask: np.ndarray, *, steps: int | None = None) -> np.ndarray:
    """Return the one-pixel-wide, 8-connected skeleton of a mask, by Guo and Hall's thinning.

    Line ends and holes are kept. `steps` limits the number of steps. Each step removes one pixel from every side, and
    depends on the pixels within a radius of two.
    """
    framed = np.pad(np.asarray(mask, bool), 1)
    pixels = np.flatnonzero(framed)
    for _ in range(max(framed.shape) if steps is None else steps):
        before = len(pixels)
        for removable in _removable():
            gone = removable[neighbour_codes(framed, pixels)]
            framed.flat[pixels[gone]] = False
            pixels = pixels[~gone]
        if len(pixels) == before:
            break
    return framed[1:-1, 1:-1]


def neighbour_codes(mask: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Return an 8-bit code for each pixel, with one bit for each neighbour that is set in the mask.

    `pixels` are flat indices, and must not be on the edge of the mask.
    """
    flat = np.ascontiguousarray(mask).ravel().view(np.uint8)
    codes = np.zeros(len(pixels), np.uint8)
    for bit, (down, right) in enumerate(_RING):
        step = down * mask.shape[1] + right
        codes |= flat[pixels + step] << np.uint8(bit)
    return codes


@cache
def simple_codes() -> np.ndarray:
    """Return a table that says for each neighbour code whether the pixel is simple.

    A simple pixel can be set or cleared without joining or splitting objects, and without making a hole. Its crossing
    number (Hilditch's) is 1.
    """
    ring = _rings()
    side, corner = ring[::2], ring[1::2]
    next_side = np.roll(side, -1, axis=0)
    crossings = (~side & (corner | next_side)).sum(axis=0)
    return crossings == 1


@cache
def _removable() -> tuple[np.ndarray, np.ndarray]:
    """Return two tables that say for each neighbour code whether the pixel is removed, one for each half step."""
    ring = _rings()
    side, corner = ring[::2], ring[1::2]
    # The eight neighbours can be split into four pairs in two ways. At a line's end, fewer than two pairs have a pixel
    # set.
    pairs_ahead = (side | corner).sum(axis=0)
    pairs_behind = (side | np.roll(corner, 1, axis=0)).sum(axis=0)
    pairs = np.minimum(pairs_ahead, pairs_behind)
    peelable = simple_codes() & (pairs >= 2) & (pairs <= 3)
    # The two half steps remove pixels from opposite sides, so that a line two pixels wide does not vanish.
    east, north_east, north, north_west, west, south_west, south, south_east = ring
    stays_in_first = (north_east | north | ~south_east) & east
    stays_in_second = (south_west | south | ~north_west) & west
    return peelable & ~stays_in_first, peelable & ~stays_in_second


def _rings() -> np.ndarray:
    """Return a boolean table (neighbour, code) of which neighbours are set in each of the 256 codes."""
    bits = (np.arange(256) >> np.arange(8)[:, None]) & 1
    return bits.astype(bool)
