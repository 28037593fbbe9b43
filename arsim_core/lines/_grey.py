"""Sampling of an image's grey values, and detection of line cross-sections in the samples.

See the 1981 report, sections 2.1 and 2.2. A "sample line" is a sequence of positions at which the grey values are read.
Positions are complex numbers, col + 1j * row, with the centre of the first pixel at 0. A heading is a complex number of
length 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import Tiling, Window, Workers
from arsim_core.image import Image, reduced_frame
from arsim_core.lines._presets import Run
from arsim_core.lines._profile_analysis import BRIGHT, intervals

# Standard deviation of the blur, in line widths. It smooths out cars and road markings, and keeps nearly all of the
# contrast.
_BLUR = 0.2

# The report's parameter v, as a fraction of the expected contrast: on one side, the contrast of a line may fade to a
# third.
_VARIANCE = 0.3

# The report's parameter e is the line width plus this many pixels, so that it reaches the background from either edge
# of the line.
_BEYOND_RIM = 2
_WIDTH_CHANGE = 1.7  # factor by which the width of a line may differ from its width in the last steps
_GREY_CHANGE = 0.7  # allowed change in the grey value of a line, as a fraction of its contrast

# Radii of the two circles that are searched for branches, in line widths. At the inner radius, the arms of a crossing
# have just separated.
_CIRCLES = 1.7, 2.8
_COLLINEAR = 0.6  # how far a branch may deviate from a straight line between the circles, in line widths


class Appearance(NamedTuple):
    """The width, grey value and contrast of a line's cross-section.

    The grey value of a dark line is negated, so that every line is a peak.
    """

    width: float
    grey: float
    contrast: float  # against the side that differs less from the line

    @classmethod
    def mean_of(cls, several: Sequence[Appearance]) -> Appearance:
        return cls(*(sum(values) / len(several) for values in zip(*several)))

    def admits(self, other: Appearance) -> bool:
        """Return True if another cross-section is similar enough in width and grey value to be the same line."""
        is_as_wide = self.width / _WIDTH_CHANGE <= other.width <= self.width * _WIDTH_CHANGE
        # A grey value of NaN matches any.
        return is_as_wide and not abs(other.grey - self.grey) > _GREY_CHANGE * self.contrast


class Section(NamedTuple):
    """A cross-section of a line: the position of its centre, and its appearance."""

    place: complex
    appearance: Appearance


class GreyPlane(NamedTuple):
    """The grey values of an image at the resolution of one extraction run, with the kind of line to search for."""

    values: np.ndarray  # NaN where there is no data
    characteristic: int  # BRIGHT or DARK: the kind of line to search for
    run: Run

    @property
    def frame(self) -> Window:
        return Window(0, 0, *self.values.shape[::-1])

    def holds(self, place: complex) -> bool:
        rows, cols = self.values.shape
        return 0 <= place.real < cols - 1 and 0 <= place.imag < rows - 1

    def heights(self, places: np.ndarray) -> np.ndarray:
        """Return the grey values at the given positions, negated when searching for dark lines."""
        return self._at(places) if self.characteristic == BRIGHT else -self._at(places)

    def sections(self, places: np.ndarray, expected: Appearance) -> list[Section]:
        """Return the line cross-sections along a sample line that resemble `expected`.

        `places` are the positions on the sample line, one pixel apart.
        """
        found = intervals(self._at(places), self.characteristic, _VARIANCE * expected.contrast, reach_of(expected))
        middles = np.interp(found[:, 0], np.arange(len(places)), places)
        sections = (Section(middle, Appearance(*row)) for middle, row in zip(middles.tolist(), found[:, 1:].tolist()))
        return [section for section in sections if expected.admits(section.appearance)]

    def arms(self, centre: complex, expected: Appearance) -> list[tuple[complex, Section]]:
        """Return the lines that lead away from `centre`, found where they cross two concentric circles.

        Each result is the heading of a line and its cross-section on the outer circle.
        """
        inner_radius, outer_radius = (radius * expected.width for radius in _CIRCLES)
        inner, found = self._on_circle(centre, inner_radius, expected), []
        for section in self._on_circle(centre, outer_radius, expected) if inner else ():
            heading = (section.place - centre) / abs(section.place - centre)
            if any(abs(centre + inner_radius * heading - place) < _COLLINEAR * expected.width for place, _ in inner):
                found.append((heading, section))
        return found

    def _on_circle(self, centre: complex, radius: float, expected: Appearance) -> list[Section]:
        count, overlap = ceil(2 * np.pi * radius), 2 * reach_of(expected)
        circle = centre + radius * np.exp(2j * np.pi * np.arange(-overlap, count + overlap) / count)
        found = self.sections(circle, expected)
        return [one for index, one in enumerate(found) if all(abs(one.place - at) > 1 for at, _ in found[:index])]

    def _at(self, places: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(self.values, [places.imag, places.real], float, order=1, cval=np.nan)


def reach_of(expected: Appearance) -> int:
    """Return how many pixels the profile analysis looks to each side for a line of the expected width."""
    return int(expected.width) + _BEYOND_RIM


def grey_values(image: Image, run: Run, workers: Workers) -> np.ndarray:
    """Return the mean of the image's bands, reduced to the resolution of the extraction run and slightly blurred."""
    tiling = Tiling(reduced_frame(image, run.factor))
    return tiling.mosaic(partial(_blurred, image, run), workers, halo=ceil(run.width))


def _blurred(image: Image, run: Run, window: Window) -> np.ndarray:
    values, valid = image.read(window, factor=run.factor)
    return ndimage.gaussian_filter(np.where(valid, values.mean(axis=0), np.nan).astype(np.float32), _BLUR * run.width)
