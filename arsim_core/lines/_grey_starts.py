"""Starting points, from the grey values (the 1981 report, 3)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arsim_core.base import Workers, robust_sd
from arsim_core.lines._grey import Appearance, GreyPlane, Section

_SCAN_SPACING = 2  # widths between the rows, and the columns, that are scanned
_MOST_SAMPLES = 256  # rows from which the ground's variation is measured
_LEAST_CONTRAST = 2  # times that variation: less is the ground's own texture
_OPPOSITE = -0.95  # the cosine of 162 degrees
_EVEN = 0.2  # of its contrast: the most that a line's grey value may vary between the circles
_NEAR = 2  # widths around a user's point


class Start(NamedTuple):
    place: complex
    heading: complex
    appearance: Appearance


def faintest_line(plane: GreyPlane) -> Appearance:
    """Of any grey value, and with a contrast that stands out from the differences between nearby pixels."""
    lag = round(plane.run.width)
    rows = plane.values[:: len(plane.values) // _MOST_SAMPLES + 1]
    differences = rows[:, lag:] - rows[:, :-lag]
    differences = differences[np.isfinite(differences)]
    variation = max(robust_sd(differences), np.abs(differences).mean()) if differences.size else 0
    return Appearance(plane.run.width, np.nan, _LEAST_CONTRAST * variation or np.inf)


def starting_points(plane: GreyPlane, faintest: Appearance, workers: Workers) -> list[Start]:
    """The verified ones on every few rows and columns, the clearest first."""
    spacing, (rows, cols) = int(_SCAN_SPACING * plane.run.width), plane.values.shape
    scans = [np.arange(cols) + 1j * row for row in range(spacing // 2, rows, spacing)]
    scans += [1j * np.arange(rows) + col for col in range(spacing // 2, cols, spacing)]
    found: list[Start] = []
    for scan in scans:
        workers.poll()
        found += _verified(plane, plane.sections(scan, faintest), faintest)
    return sorted(found, key=lambda start: -start.appearance.contrast)


def start_near(plane: GreyPlane, place: complex, faintest: Appearance) -> list[Start]:
    """The nearest to a user's point, if there is one."""
    reach = int(_NEAR * plane.run.width)
    steps = np.arange(-2 * reach, 2 * reach + 1)
    scans = [place + way * (steps + 1j * aside) for way in (1, 1j) for aside in range(-reach, reach + 1, 2)]
    found = [start for scan in scans for start in _verified(plane, plane.sections(scan, faintest), faintest)]
    return sorted(found, key=lambda start: abs(start.place - place))[:1]


def _verified(plane: GreyPlane, candidates: list[Section], faintest: Appearance) -> Iterator[Start]:
    """A line must cut both circles in two opposite places only, and be of an even grey between them."""
    for place, appearance in candidates:
        arms = plane.arms(place, appearance) if appearance.contrast >= faintest.contrast else []
        if len(arms) == 2:
            (ahead, first), (behind, last) = arms
            along = plane.heights(np.linspace(first.place, last.place, int(abs(last.place - first.place))))
            if (ahead / behind).real < _OPPOSITE and along.std() < _EVEN * appearance.contrast:
                heading = (ahead - behind) / abs(ahead - behind)
                yield Start(place, heading, Appearance.mean_of([first.appearance, last.appearance]))
