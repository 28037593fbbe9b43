"""Thinning, and the test for pixels that can change without changing what is connected."""

from __future__ import annotations

from functools import cache

import numpy as np

# The steps (down, right) to the eight neighbours, from the east and against the clock. Even ones share a side.
_RING = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))


def thin(mask: np.ndarray, *, steps: int | None = None) -> np.ndarray:
    """The mask's 8-connected skeleton, one pixel wide, with its ends and holes kept (Guo and Hall's thinning).

    Each of at most `steps` steps peels one pixel from every side, and looks two pixels far.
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
    """A bit for each of the eight neighbours of `pixels`, which are flat indices off the mask's rim."""
    flat = np.ascontiguousarray(mask).ravel().view(np.uint8)
    codes = np.zeros(len(pixels), np.uint8)
    for bit, (down, right) in enumerate(_RING):
        step = down * mask.shape[1] + right
        codes |= flat[pixels + step] << np.uint8(bit)
    return codes


@cache
def simple_codes() -> np.ndarray:
    """By neighbour code: whether the pixel can be set or cleared without joining, splitting or piercing anything.

    Such a pixel is called simple: its crossing number (Hilditch's) is 1.
    """
    ring = _rings()
    side, corner = ring[::2], ring[1::2]
    next_side = np.roll(side, -1, axis=0)
    crossings = (~side & (corner | next_side)).sum(axis=0)
    return crossings == 1


@cache
def _removable() -> tuple[np.ndarray, np.ndarray]:
    """By neighbour code: whether the pixel goes in the first half of a step, and in the second."""
    ring = _rings()
    side, corner = ring[::2], ring[1::2]
    # The ring falls into four pairs in two ways. A line's end has fewer than two pairs that hold a pixel.
    pairs_ahead = (side | corner).sum(axis=0)
    pairs_behind = (side | np.roll(corner, 1, axis=0)).sum(axis=0)
    pairs = np.minimum(pairs_ahead, pairs_behind)
    peelable = simple_codes() & (pairs >= 2) & (pairs <= 3)
    # The halves peel opposite sides, so that a line two pixels wide does not vanish.
    east, north_east, north, north_west, west, south_west, south, south_east = ring
    stays_in_first = (north_east | north | ~south_east) & east
    stays_in_second = (south_west | south | ~north_west) & west
    return peelable & ~stays_in_first, peelable & ~stays_in_second


def _rings() -> np.ndarray:
    """Whether each neighbour is set (neighbour, code), for all codes."""
    bits = (np.arange(256) >> np.arange(8)[:, None]) & 1
    return bits.astype(bool)
