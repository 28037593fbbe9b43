"""The ridge response: how much each pixel looks like the centre of a long bright line of a given width.

The response comes from a bank of oriented line filters, similar to Duda's road operator. Each filter takes the mean
along a straight segment, and subtracts the higher of the means along the two parallel segments beside it. The ridge
field of the `matching` package needs no such averaging, because there a map says where the lines are.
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
"""The stored ridge strength that stands for a contrast of 1.

With one byte per pixel, the response of a whole image fits in memory.
"""

HALF_TURN = 256
"""The stored ridge direction that stands for 180 degrees."""

LENIENCE = 0.2
"""The weight of the darker side in the background that a line is compared with. The brighter side has the rest.

This helps to find a road that has another road close beside it.
"""

# Maximum size of the reduced image: the response and the mask of found lines then take 3 GB.
_MOST_PIXELS = 1_000_000_000
_DIRECTIONS = 16  # filter directions: enough that a filter of five line widths stays within half a width of the line
_LEAST_SPAN = 1.5  # in pixels: the narrowest line, and the shortest step along a line, that a raster can resolve
_WIDTH_STEP = 0.6  # minimum logarithm of the ratio between two successive filter widths

# Radius of the blur kernel, in standard deviations; one standard deviation is a quarter of the line width.
_BLUR_REACH = 2.5

# The background is sampled this many line widths plus this many pixels from the centre, which is just beyond the
# blurred edge of the line.
_BACKGROUND_WIDTHS, _BACKGROUND_PX = 0.6, 1.5
_SPARE = 4  # extra padding in pixels, for the background samples and for rounding


class Ridges(NamedTuple):
    """The strength and the direction of the ridge response at each pixel, stored as bytes."""

    strength: np.ndarray  # uint8, up to `FULL`
    direction: np.ndarray  # uint8, up to `HALF_TURN`, measured from the column axis towards the row axis

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Ridges:
        return cls(np.zeros(shape, np.uint8), np.zeros(shape, np.uint8))

    @property
    def frame(self) -> Window:
        return Window(0, 0, self.strength.shape[1], self.strength.shape[0])


class Contrast(NamedTuple):
    """The ridge response in floating point, before it is converted to bytes."""

    contrast: np.ndarray  # float32
    direction: np.ndarray

    def stored(self, gain: float = 1) -> Ridges:
        return Ridges(np.clip(self.contrast * (FULL * gain), 0, FULL).astype(np.uint8), self.direction)


def check_size(frame: Window, run: Run) -> None:
    """Raise an error if the image is so large that its ridge response would not fit in memory."""
    most = _MOST_PIXELS * run.factor**2
    if frame.width * frame.height > most:
        raise ArsimError(f"The image is too large for these line widths (over {most:,} pixels). Cut it into parts.")


def ridges_of_image(probabilities: ProbabilityMap, run: Run, workers: Workers) -> Ridges:
    """Compute the ridge response of the whole image, so that lines can be followed across tile borders."""
    task = partial(_ridges_in, probabilities, run)
    return Ridges(*Tiling(probabilities.frame).mosaic(task, workers, halo=ridge_reach(run)))


def ridge_reach(run: Run) -> int:
    """Return the distance in pixels up to which the image affects the ridge response at a pixel.

    This is the reach of the line filter plus the reach of the blur.
    """
    return _padding(run.preset.straight * run.width, run.most) + int(run.most) + 2


def _ridges_in(probabilities: ProbabilityMap, run: Run, window: Window) -> np.ndarray:
    probability, valid = probabilities.read(window)
    strength, direction = ridges_of(probability, run)
    return np.stack([strength * valid, direction])


def ridges_of(probability: np.ndarray, run: Run) -> Ridges:
    """Return the ridge response of a raster that holds each pixel's probability of being on a line."""
    return ridge_contrast(probability, run, lenience=LENIENCE).stored()


def ridge_contrast(plane: np.ndarray, run: Run, *, stretch: float = 1, lenience: float = 0) -> Contrast:
    """Return each pixel's best line contrast over all directions and all widths of the run, with its direction.

    `stretch` multiplies the length of the filter. See `LENIENCE` for the meaning of `lenience`.
    """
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
            # Multiplying by the mask is much faster than a masked assignment.
            change = np.uint8(turn * HALF_TURN // _DIRECTIONS) - best.direction
            np.add(best.direction, change * (contrast > best.contrast), out=best.direction)
            np.maximum(best.contrast, contrast, out=best.contrast)
    return best


def _padding(length: float, width: float) -> int:
    return int(length / 2 + width) + _SPARE


class _LineFilter(NamedTuple):
    width: float
    length: float
    doublings: int  # adding two shifted copies doubles the filter's length, so a sum of 2ⁿ pixels takes n additions
    angle: float
    lenience: float

    def applied(self, padded: np.ndarray, padding: int) -> np.ndarray:
        """Apply the line filter to a padded raster, and return the contrast without the padding.

        The work is done on the flattened array, where a shift in any direction is a slice.
        """
        stride, cos, sin = padded.shape[1], np.cos(self.angle), np.sin(self.angle)
        steps = np.rint(np.outer(self.length / 2 ** np.arange(self.doublings, 0, -1), (sin, cos))).astype(int)
        steps[-1] += steps.sum(axis=0) % 2 * np.sign(steps[-1])  # puts the filter's centre on a whole pixel
        along = padded.ravel()
        for step in np.abs(steps @ (stride, 1)):
            along = along[step:] + along[: len(along) - step]

        aside = _BACKGROUND_WIDTHS * self.width + _BACKGROUND_PX
        side = abs(round(aside * cos) * stride - round(aside * sin))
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
