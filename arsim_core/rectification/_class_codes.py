"""Finds the bands that hold class codes, such as land cover, a mask or quality flags, from a sample of their values.

Codes are a few whole numbers. So are the values of a dark image or of flat terrain, but these pass through all levels
on the way from one value to another. Codes jump: over numbers that are no code, or over other codes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from arsim_core.base import Tiling, Window
from arsim_core.image import Image

# Each is the number of windows along a side, and their side in pixels. The second serves a mostly blank image.
_SAMPLES = (8, 128), (32, 256)
_ENOUGH_STEPS = 2000  # between unequal neighbours in some band: with fewer, the next sample is taken

_MOST_CODES = 64  # CORINE has 44 classes, and a scene has some dozens of combinations of quality flags
_ALWAYS_CODES = 3  # so few values are no picture of anything continuous
_FEWEST_GREYS = 14  # from here on, evenly spaced values may be the greys of a 4-bit scan or of a stretched image
_EXTREME = 0.125  # the share of so many levels, at each end, that may be ink or paper
_WIDE_GAP = 2.5  # times the gap beside it: a stretch makes neighbouring gaps differ by at most a factor of 2

# A jump joins two levels that are neighbours far more often than some two consecutive levels between them are.
_JUMP_EXCESS = 3  # times as often
_LEAST_JUMPS = 0.1  # their share of all steps. The edge of an undeclared collar gives fewer.
# A sharp step skips a level, and has a plain patch on both sides.
_LEAST_SHARP = 0.02  # their share of all steps
_LEAST_SHARP_OF_SKIPS = 0.4  # their share of the steps that skip a level. A picture skips levels where it is busy.


def class_bands_of(image: Image) -> list[int]:
    """Return the bands that are declared to hold class codes, or whose values look like codes. They count from 0.

    An ordinary image shows too many values in the first window, so nothing more of it is read.
    """
    undeclared = [band for band in range(image.shape[0]) if band not in image.class_bands]
    for count, side in _SAMPLES:
        samples = _sampled(image, undeclared, _windows(image.frame, count, side))
        is_whole = max(image.shape[1:]) <= count * side
        has_content = len(samples) < image.shape[0] or any(own.step_count >= _ENOUGH_STEPS for own in samples.values())
        if is_whole or has_content:
            break
    # A band that is constant in the sample may be a mask of rare pixels. If it is constant throughout, nothing is lost.
    found = [band for band, own in samples.items() if (own.are_codes() if len(own.levels) > 1 else not is_whole)]
    return sorted([*image.class_bands, *found])


class _Sample:
    """The different values of a band, and the steps between its unequal neighbours."""

    def __init__(self, dtype: np.dtype) -> None:
        self.levels = np.empty(0, dtype)
        self._steps: list[np.ndarray] = []  # (4, n): four pixels in a line, of which the middle two differ

    @property
    def step_count(self) -> int:
        return sum(steps.shape[1] for steps in self._steps)

    def add(self, plane: np.ndarray, valid: np.ndarray) -> bool:
        """Add a window. Return False if the band has too many values for codes, or values that are not whole."""
        values = plane[valid]
        is_plain = (values == values[:1]).all()
        self.levels = np.union1d(self.levels, values[:1] if is_plain else values)
        if len(self.levels) > _MOST_CODES or (self.levels % 1).any():
            return False
        for lines, holds_data in () if is_plain else ((plane, valid), (plane.T, valid.T)):
            is_step = (lines[:, 1:-2] != lines[:, 2:-1]) & holds_data[:, 1:-2] & holds_data[:, 2:-1]
            line, first = np.nonzero(is_step)
            self._steps.append(lines[line, first + np.arange(4)[:, None]])
        return True

    def are_codes(self) -> bool:
        """Return True if the values seen so far look like codes."""
        count = len(self.levels)
        if count <= _ALWAYS_CODES:
            return True
        if self.step_count < count**2:  # too few to show which values lie side by side
            return False
        before, one, other, after = np.concatenate(self._steps, axis=1)
        low, high = np.sort(np.searchsorted(self.levels, [one, other]), axis=0)
        is_sharp, skips = (before == one) & (other == after), high - low > 1
        is_jump = self._jumps(low, high)[low, high]
        if count >= _FEWEST_GREYS:  # in a crisp scan, ink touches paper without the greys between them
            is_dark, is_bright = low < _EXTREME * count, high >= (1 - _EXTREME) * count
            is_jump &= ~(is_dark | is_bright)
            is_sharp &= ~(is_dark & is_bright)
        least_sharp = max(_LEAST_SHARP * len(skips), _LEAST_SHARP_OF_SKIPS * skips.sum())
        return bool(is_jump.mean() >= _LEAST_JUMPS or (is_sharp & skips).sum() >= least_sharp)

    def _jumps(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return a table (lower level, higher level) of the steps that are jumps, from the levels of all steps."""
        count = len(self.levels)
        touches = np.bincount(low * count + high, minlength=count**2).reshape(count, count)
        links = np.diagonal(touches, 1) * ~self._are_gaps()
        weakest_link = np.zeros((count, count))
        for level in range(count - 1):
            weakest_link[level, level + 1 :] = np.minimum.accumulate(links[level:])
        return touches > _JUMP_EXCESS * weakest_link

    def _are_gaps(self) -> np.ndarray:
        """Return True between each two levels where a picture would have further values."""
        spacing = np.diff(self.levels.astype(float))
        if len(self.levels) < _FEWEST_GREYS:
            return spacing > 1
        beside = np.pad(spacing, 1, mode="edge")
        return spacing > _WIDE_GAP * np.minimum(beside[:-2], beside[2:])


def _sampled(image: Image, bands: Sequence[int], windows: Iterator[Window]) -> dict[int, _Sample]:
    """Return the samples of those bands that have only a few whole values."""
    samples = {band: _Sample(image.dtype) for band in bands}
    for window in windows:
        if not samples:
            break
        values, valid = image.read_raw(window, list(samples))
        planes = zip(samples.items(), values, np.broadcast_to(True if valid is None else valid, values.shape))
        samples = {band: own for (band, own), plane, holds_data in planes if own.add(plane, holds_data)}
    return samples


def _windows(frame: Window, count: int, side: int) -> Iterator[Window]:
    """Yield windows that are evenly spread, from the top down, which is the only quick way through a JPEG or PNG."""
    for cell in Tiling.grid(frame, *(min(count, ceil(extent / side)) for extent in frame[2:])):
        col, row = cell.col + (cell.width - side) // 2, cell.row + (cell.height - side) // 2
        yield Window(col, row, side, side).clipped(cell)
