"""The ridge response: how much each pixel looks like the middle of a long bright line of a given width.

It is a bank of oriented line filters, like Duda's road operator: the mean along a stretch, less the mean along the
higher of its two flanks. Unlike the matcher's ridge field, it has to find lines that no map points at, so it
integrates over a length.
"""

from __future__ import annotations

from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from arsim_core.base import ArsimError, Tiling, Window, Workers
from arsim_core.lines._presets import Run
from arsim_core.matching import ProbabilityMap

FULL = 255
"""The stored strength that stands for a contrast of 1. A byte a pixel lets a whole image's response be held."""

HALF_TURN = 256
"""The stored direction that stands for 180 degrees."""

LENIENCE = 0.2
"""The share by which a line is measured against its lower flank: a road may have another close beside it."""

_MOST_PIXELS = 1_000_000_000  # of a run: 3 GB, for the response and the mask of what is found
_DIRECTIONS = 16  # so close that a stretch of five widths stays within half a width of the line
_LEAST_SPAN = 1.5  # px: the narrowest line, and the shortest step along one, that pixels can tell
_WIDTH_STEP = 0.6  # the logarithm of the ratio of one width that is tried to the next, at least
_BLUR_REACH = 2.5  # in standard deviations, which are a quarter of the width
_FLANK_WIDTHS, _FLANK_PX = 0.6, 1.5  # a flank lies so far from the middle: just beyond the line's blurred edge
_SPARE = 4  # px of padding beyond the filter's half length and width, for the flanks and for rounding


class Ridges(NamedTuple):
    strength: np.ndarray  # uint8, up to `FULL`
    direction: np.ndarray  # uint8, up to `HALF_TURN`, from the column axis towards the row axis

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Ridges:
        return cls(np.zeros(shape, np.uint8), np.zeros(shape, np.uint8))

    @property
    def frame(self) -> Window:
        return Window(0, 0, self.strength.shape[1], self.strength.shape[0])


class Contrast(NamedTuple):
    """The response before it is stored."""

    contrast: np.ndarray  # float32
    direction: np.ndarray

    def stored(self, gain: float = 1) -> Ridges:
        return Ridges(np.clip(self.contrast * (FULL * gain), 0, FULL).astype(np.uint8), self.direction)


def check_size(frame: Window, run: Run) -> None:
    """Refuses an image whose ridges would not fit in memory."""
    most = _MOST_PIXELS * run.factor**2
    if frame.width * frame.height > most:
        raise ArsimError(f"At these widths the image may have {most:,} pixels. Cut it into parts.")


def ridges_of_image(probabilities: ProbabilityMap, run: Run, workers: Workers) -> Ridges:
    """For the whole image, so that lines are followed across tiles without seams."""
    task = partial(_ridges_in, probabilities, run)
    return Ridges(*Tiling(probabilities.frame).mosaic(task, workers, halo=ridge_reach(run)))


def ridge_reach(run: Run) -> int:
    """How many pixels around it the response depends on: the filter's reach, and the blur's."""
    return _padding(run.preset.straight * run.width, run.most) + int(run.most) + 2


def _ridges_in(probabilities: ProbabilityMap, run: Run, window: Window) -> np.ndarray:
    probability, valid = probabilities.read(window)
    strength, direction = ridges_of(probability, run)
    return np.stack([strength * valid, direction])


def ridges_of(probability: np.ndarray, run: Run) -> Ridges:
    return ridge_contrast(probability, run, lenience=LENIENCE).stored()


def ridge_contrast(plane: np.ndarray, run: Run, *, stretch: float = 1, lenience: float = 0) -> Contrast:
    """The best contrast over the run's widths and all directions. `stretch` lengthens the filter."""
    length = run.preset.straight * run.width * stretch
    padding = _padding(length, run.most)
    best = Contrast(np.zeros(plane.shape, np.float32), np.zeros(plane.shape, np.uint8))
    count = 1 + int(np.log(run.most / run.least) / _WIDTH_STEP)
    for width in np.geomspace(max(run.least, _LEAST_SPAN), max(run.most, _LEAST_SPAN), count):
        blurred = ndimage.gaussian_filter(plane, width / 4, mode="nearest", truncate=_BLUR_REACH)
        doublings = ceil(np.log2(length / max(width / 2, _LEAST_SPAN)))
        padded = np.pad(blurred, padding, mode="edge") / 2**doublings  # so that the filter's sums are means
        for turn in range(_DIRECTIONS):
            line = _LineFilter(width, length, doublings, np.pi * turn / _DIRECTIONS, lenience)
            contrast = line.applied(padded, padding)
            # A product with the mask is much faster than an assignment under it.
            change = np.uint8(turn * HALF_TURN // _DIRECTIONS) - best.direction
            np.add(best.direction, change * (contrast > best.contrast), out=best.direction)
            np.maximum(best.contrast, contrast, out=best.contrast)
    return best


def _padding(length: float, width: float) -> int:
    return int(length / 2 + width) + _SPARE


class _LineFilter(NamedTuple):
    width: float
    length: float
    doublings: int  # each sum of two shifted copies doubles the length, so 2ⁿ pixels take n additions
    angle: float
    lenience: float

    def applied(self, padded: np.ndarray, padding: int) -> np.ndarray:
        """Without the padding. It works on the flat array, in which a shift in any direction is a slice."""
        stride, cos, sin = padded.shape[1], np.cos(self.angle), np.sin(self.angle)
        steps = np.rint(np.outer(self.length / 2 ** np.arange(self.doublings, 0, -1), (sin, cos))).astype(int)
        steps[-1] += steps.sum(axis=0) % 2 * np.sign(steps[-1])  # so that the middle is a whole pixel
        along = padded.ravel()
        for step in np.abs(steps @ (stride, 1)):
            along = along[step:] + along[: len(along) - step]

        flank = _FLANK_WIDTHS * self.width + _FLANK_PX
        side = abs(round(flank * cos) * stride - round(flank * sin))
        left, right = along[: -2 * side], along[2 * side :]
        contrast = np.maximum(left, right)
        np.subtract(along[side:-side], contrast, out=contrast)
        if self.lenience:
            unevenness = left - right
            np.abs(unevenness, out=unevenness)
            contrast += np.multiply(unevenness, self.lenience, out=unevenness)

        first = padding * stride + padding - (padded.size - len(contrast)) // 2
        rows, cols = (side - 2 * padding for side in padded.shape)
        return sliding_window_view(contrast[first:], cols)[::stride][:rows]
