"""Thinning, and the test for pixels that can change without changing what is connected."""

from __future__ import annotations

from functools import cache

import numpy as np

_RING = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))  # from the east, against the clock


def thin(mask: np.ndarray, *, steps: int | None = None) -> np.ndarray:
    """The mask's 8-connected skeleton, one pixel wide, with its ends and holes kept (after Guo and Hall).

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
        codes |= flat[pixels + (down * mask.shape[1] + right)] << np.uint8(bit)
    return codes


@cache
def simple_codes() -> np.ndarray:
    """By neighbour code: whether the pixel can be set or cleared without joining, splitting or piercing anything."""
    ring = _rings()
    return (~ring[::2] & (ring[1::2] | np.roll(ring, -2, axis=0)[::2])).sum(axis=0) == 1


@cache
def _removable() -> tuple[np.ndarray, np.ndarray]:
    ring = _rings()
    pairs = np.min([(ring | np.roll(ring, side, axis=0))[::2].sum(axis=0) for side in (1, -1)], axis=0)
    peelable = simple_codes() & (pairs >= 2) & (pairs <= 3)
    return (
        peelable & ~((ring[1] | ring[2] | ~ring[7]) & ring[0]),
        peelable & ~((ring[5] | ring[6] | ~ring[3]) & ring[4]),
    )


def _rings() -> np.ndarray:
    return (np.arange(256) >> np.arange(8)[:, None]) & 1 == 1
