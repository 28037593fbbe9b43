"""Detection of starting points for line following in the grey values (the 1981 report, section 3)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arsim_core.base import Workers, robust_sd
from arsim_core.lines._grey import Appearance, GreyPlane, Section

_SCAN_SPACING = 2  # distance between the rows, and between the columns, that are scanned, in line widths
_MOST_SAMPLES = 256  # maximum number of rows in which the variation of the background is measured
_LEAST_CONTRAST = 2  # in multiples of that variation: a lower contrast is only the texture of the ground
_OPPOSITE = -0.95  # cosine of 162 degrees: two arms at a wider angle are opposite each other
_EVEN = 0.2  # largest standard deviation of a line's grey value between the circles, as a fraction of its contrast
_NEAR = 2  # search distance around a starting point that the user gave, in line widths


class Start(NamedTuple):
    place: complex
    heading: complex
    appearance: Appearance


def faintest_line(plane: GreyPlane) -> Appearance:
    """Return the appearance of the faintest line that can be distinguished from the texture of the ground.

    Its contrast is well above the differences between nearby pixels. Its grey value is NaN, which matches any.
    """
    lag = round(plane.run.width)
    rows = plane.values[:: len(plane.values) // _MOST_SAMPLES + 1]
    differences = rows[:, lag:] - rows[:, :-lag]
    differences = differences[np.isfinite(differences)]
    variation = max(robust_sd(differences), np.abs(differences).mean()) if differences.size else 0
    return Appearance(plane.run.width, np.nan, _LEAST_CONTRAST * variation or np.inf)


def starting_points(plane: GreyPlane, faintest: Appearance, workers: Workers) -> list[Start]:
    """Scan every few rows and columns for verified starting points, and return them with the highest contrast first."""
    spacing, (rows, cols) = int(_SCAN_SPACING * plane.run.width), plane.values.shape
    scans = [np.arange(cols) + 1j * row for row in range(spacing // 2, rows, spacing)]
    scans += [1j * np.arange(rows) + col for col in range(spacing // 2, cols, spacing)]
    found: list[Start] = []
    for scan in scans:
        workers.poll()
        found += _verified(plane, plane.sections(scan, faintest), faintest)
    return sorted(found, key=lambda start: -start.appearance.contrast)


def start_near(plane: GreyPlane, place: complex, faintest: Appearance) -> list[Start]:
    """Return a list with the verified starting point nearest to a user's point, or an empty list if there is none."""
    reach = int(_NEAR * plane.run.width)
    steps = np.arange(-2 * reach, 2 * reach + 1)
    scans = [place + way * (steps + 1j * aside) for way in (1, 1j) for aside in range(-reach, reach + 1, 2)]
    found = [start for scan in scans for start in _verified(plane, plane.sections(scan, faintest), faintest)]
    return sorted(found, key=lambda start: abs(start.place - place))[:1]


def _verified(plane: GreyPlane, candidates: list[Section], faintest: Appearance) -> Iterator[Start]:
    """Yield a starting point for each candidate cross-section that lies on a line.

    The line must cross both circles around the candidate in exactly two opposite places, and must have a uniform grey
    value between them.
    """
    for place, appearance in candidates:
        arms = plane.arms(place, appearance) if appearance.contrast >= faintest.contrast else []
        if len(arms) == 2:
            (ahead, first), (behind, last) = arms
            along = plane.heights(np.linspace(first.place, last.place, int(abs(last.place - first.place))))
            if (ahead / behind).real < _OPPOSITE and along.std() < _EVEN * appearance.contrast:
                heading = (ahead - behind) / abs(ahead - behind)
                yield Start(place, heading, Appearance.mean_of([first.appearance, last.appearance]))
