"""Detection of bands that hold class codes, such as land cover, a mask or quality flags, from a sample of pixels.

Class codes are a few distinct integers. So are the values of a dark image or of flat terrain, but those pass through
all intermediate levels on the way from one value to another. Codes jump, over unused numbers or over other codes.

A level is one of a band's distinct values, and a step is a pair of neighbouring pixels with different values.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from arsim_core.base import Tiling, Window
from arsim_core.image import Image

# Each sample is given by the number of windows along a side, and their side in pixels. The second sample is for an
# image that is mostly blank.
_SAMPLES = (8, 128), (32, 256)
_ENOUGH_STEPS = 2000  # if no band has this many steps in a sample, the next sample is taken

_MOST_CODES = 64  # CORINE has 44 classes, and a scene has a few dozen combinations of quality flags
_ALWAYS_CODES = 3  # so few distinct values cannot represent a continuous quantity
_FEWEST_GREYS = 14  # This many or more evenly spaced values may be the greys of a 4-bit scan or of a stretched image.
_EXTREME = 0.125  # in such a band, this share of the darkest and of the brightest levels may be ink or paper
# A gap between levels is wide if it is this many times the gap next to it. After a contrast stretch, neighbouring gaps
# differ by a factor of 2 at most.
_WIDE_GAP = 2.5

# A step is a jump if its two levels are neighbours in the image far more often than some pair of consecutive levels
# between them.
_JUMP_EXCESS = 3  # how many times as often
# In class codes, at least this share of the steps are jumps. The edge of an undeclared collar gives fewer.
_LEAST_JUMPS = 0.1
# A sharp step skips a level, and has a uniform patch on both sides.
_LEAST_SHARP = 0.02  # in class codes, at least this share of all steps are sharp
# Also, at least this share of the steps that skip a level are sharp. An ordinary image skips levels mainly in textured
# areas.
_LEAST_SHARP_OF_SKIPS = 0.4


def class_bands_of(image: Image) -> list[int]:
    """Return the indices, from 0, of the bands that are declared to hold class codes or whose values look like codes.

    An ordinary image has too many distinct values in the first sample window, so no more of it is read.
    """
    undeclared = [band for band in range(image.shape[0]) if band not in image.class_bands]
    for count, side in _SAMPLES:
        samples = _sampled(image, undeclared, _windows(image.frame, count, side))
        is_whole = max(image.shape[1:]) <= count * side
        has_content = len(samples) < image.shape[0] or any(own.step_count >= _ENOUGH_STEPS for own in samples.values())
        if is_whole or has_content:
            break
    # A band that is constant in the sample may be a mask of rare pixels, so it counts as codes. If it is constant
    # everywhere, that does no harm.
    found = [band for band, own in samples.items() if (own.are_codes() if len(own.levels) > 1 else not is_whole)]
    return sorted([*image.class_bands, *found])


class _Sample:
    """A sample of one band: its distinct values, and the steps between neighbouring pixels that differ."""

    def __init__(self, dtype: np.dtype) -> None:
        self.levels = np.empty(0, dtype)
        self._steps: list[np.ndarray] = []  # (4, n): four pixels in a line, of which the middle two differ

    @property
    def step_count(self) -> int:
        return sum(steps.shape[1] for steps in self._steps)

    def add(self, plane: np.ndarray, valid: np.ndarray) -> bool:
        """Add a window to the sample. Return False if the band has too many values to be codes, or non-integers."""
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
        if self.step_count < count**2:  # too few steps to show which values occur next to each other
            return False
        before, one, other, after = np.concatenate(self._steps, axis=1)
        low, high = np.sort(np.searchsorted(self.levels, [one, other]), axis=0)
        is_sharp, skips = (before == one) & (other == after), high - low > 1
        is_jump = self._jumps(low, high)[low, high]
        if count >= _FEWEST_GREYS:  # in a sharp scan, ink touches paper with no grey in between
            is_dark, is_bright = low < _EXTREME * count, high >= (1 - _EXTREME) * count
            is_jump &= ~(is_dark | is_bright)
            is_sharp &= ~(is_dark & is_bright)
        least_sharp = max(_LEAST_SHARP * len(skips), _LEAST_SHARP_OF_SKIPS * skips.sum())
        return bool(is_jump.mean() >= _LEAST_JUMPS or (is_sharp & skips).sum() >= least_sharp)

    def _jumps(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return a boolean table (lower level, higher level) of the steps that count as jumps.

        `low` and `high` are the lower and the higher level of each step in the sample.
        """
        count = len(self.levels)
        touches = np.bincount(low * count + high, minlength=count**2).reshape(count, count)
        links = np.diagonal(touches, 1) * ~self._are_gaps()
        weakest_link = np.zeros((count, count))
        for level in range(count - 1):
            weakest_link[level, level + 1 :] = np.minimum.accumulate(links[level:])
        return touches > _JUMP_EXCESS * weakest_link

    def _are_gaps(self) -> np.ndarray:
        """Return for each pair of consecutive levels whether an ordinary image would have values between them."""
        spacing = np.diff(self.levels.astype(float))
        if len(self.levels) < _FEWEST_GREYS:
            return spacing > 1
        beside = np.pad(spacing, 1, mode="edge")
        return spacing > _WIDE_GAP * np.minimum(beside[:-2], beside[2:])


def _sampled(image: Image, bands: Sequence[int], windows: Iterator[Window]) -> dict[int, _Sample]:
    """Sample the bands in the given windows, and return the samples of those with only a few integer values."""
    samples = {band: _Sample(image.dtype) for band in bands}
    for window in windows:
        if not samples:
            break
        values, valid = image.read_raw(window, list(samples))
        planes = zip(samples.items(), values, np.broadcast_to(True if valid is None else valid, values.shape))
        samples = {band: own for (band, own), plane, holds_data in planes if own.add(plane, holds_data)}
    return samples


def _windows(frame: Window, count: int, side: int) -> Iterator[Window]:
    """Yield evenly spread sample windows from top to bottom, the only order in which JPEG and PNG read quickly."""
    for cell in Tiling.grid(frame, *(min(count, ceil(extent / side)) for extent in frame[2:])):
        col, row = cell.col + (cell.width - side) // 2, cell.row + (cell.height - side) // 2
        yield Window(col, row, side, side).clipped(cell)
