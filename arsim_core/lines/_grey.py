"""An image's grey values along sample lines, and the cross-sections of lines in them (the 1981 report, 2.1 and 2.2).

Positions are complex: col + 1j * row, with the first pixel's centre at 0. A heading has length 1.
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

_BLUR = 0.2  # widths, as a standard deviation: evens out cars and markings, and keeps nearly all of the contrast
_VARIANCE = 0.3  # the report's v, of the expected contrast: a line may fade to a third on one side
_BEYOND_RIM = 2  # px by which the report's e exceeds the width, so that it reaches the ground from either rim
_WIDTH_CHANGE = 1.7  # the factor by which a line's width may differ from the last steps'
_GREY_CHANGE = 0.7  # of its contrast, by which its grey value may
_CIRCLES = 1.7, 2.8  # widths: on the first, the arms of a crossing have just parted
_COLLINEAR = 0.6  # widths by which an arm may depart from a straight line between the two circles


class Appearance(NamedTuple):
    """Of a cross-section. The grey value of a dark line is negated, so that all lines are high."""

    width: float
    grey: float
    contrast: float  # to the side that differs less

    @classmethod
    def mean_of(cls, several: Sequence[Appearance]) -> Appearance:
        return cls(*(sum(values) / len(several) for values in zip(*several)))

    def admits(self, other: Appearance) -> bool:
        is_as_wide = self.width / _WIDTH_CHANGE <= other.width <= self.width * _WIDTH_CHANGE
        return is_as_wide and not abs(other.grey - self.grey) > _GREY_CHANGE * self.contrast  # a grey of NaN admits any


class Section(NamedTuple):
    place: complex
    appearance: Appearance


class GreyPlane(NamedTuple):
    values: np.ndarray  # NaN where there is no data
    characteristic: int  # of the lines that are sought
    run: Run

    @property
    def frame(self) -> Window:
        return Window(0, 0, *self.values.shape[::-1])

    def holds(self, place: complex) -> bool:
        rows, cols = self.values.shape
        return 0 <= place.real < cols - 1 and 0 <= place.imag < rows - 1

    def heights(self, places: np.ndarray) -> np.ndarray:
        """The grey values, negated for dark lines."""
        return self._at(places) if self.characteristic == BRIGHT else -self._at(places)

    def sections(self, places: np.ndarray, expected: Appearance) -> list[Section]:
        """On a sample line whose places are a pixel apart, those that are like `expected`."""
        found = intervals(self._at(places), self.characteristic, _VARIANCE * expected.contrast, reach_of(expected))
        middles = np.interp(found[:, 0], np.arange(len(places)), places)
        sections = (Section(middle, Appearance(*row)) for middle, row in zip(middles.tolist(), found[:, 1:].tolist()))
        return [section for section in sections if expected.admits(section.appearance)]

    def arms(self, centre: complex, expected: Appearance) -> list[tuple[complex, Section]]:
        """The headings in which a line leaves `centre` through two concentric circles, and its section on the outer."""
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
    return int(expected.width) + _BEYOND_RIM


def grey_values(image: Image, run: Run, workers: Workers) -> np.ndarray:
    """The mean of the bands, in the run's pixels."""
    tiling = Tiling(reduced_frame(image, run.factor))
    return tiling.mosaic(partial(_blurred, image, run), workers, halo=ceil(run.width))


def _blurred(image: Image, run: Run, window: Window) -> np.ndarray:
    values, valid = image.read(window, factor=run.factor)
    return ndimage.gaussian_filter(np.where(valid, values.mean(axis=0), np.nan).astype(np.float32), _BLUR * run.width)
